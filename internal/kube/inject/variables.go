package inject

import (
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/certsts/certsts/internal/agent/agentenv"
)

const (
	envAccessKey, envSecretKey             = "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"
	envS3Endpoint, envSTSEndpoint          = "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL_STS"
	envCredentialsURI, envCredentialsToken = "AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN"
	envRegion, envDefaultRegion            = "AWS_REGION", "AWS_DEFAULT_REGION"
	envS5cmdEndpoint                       = "S3_ENDPOINT_URL"
	envCAFile                              = "CERTSTS_CA_FILE"

	// maxEnvSources bounds a pod's envFrom entries that defaults yield to, since each adds to the patch.
	maxEnvSources = 256
)

// trustVariables name a file of CAs to OpenSSL, Go and rustls; to botocore; and to Node.js.
// AWS_CA_BUNDLE is not among them: the SDKs for Go refuse to start with it if the program has an HTTP client of its own.
var trustVariables = []string{"SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "NODE_EXTRA_CA_CERTS"}

// requiredVariables are those without which a container cannot use the agent. They outrank its envFrom.
func (i *injection) requiredVariables() []corev1.EnvVar {
	asSidecars := func(name, sidecars string) corev1.EnvVar {
		variable, _ := lookup(&i.sidecar, sidecars)
		variable.Name = name
		return variable
	}
	if i.direct {
		return []corev1.EnvVar{
			{Name: envCredentialsURI, Value: i.url() + agentenv.CredentialsPath},
			asSidecars(envCredentialsToken, agentenv.Token),
			{Name: "CERTSTS_S3_ENDPOINT", Value: i.config.S3Endpoint},
			{Name: envCAFile, Value: caPath},
		}
	}
	variables := []corev1.EnvVar{{Name: envS3Endpoint, Value: i.url()}, asSidecars(envAccessKey, agentenv.AccessKey), asSidecars(envSecretKey, agentenv.SecretKey)}
	if i.tls {
		for _, name := range append([]string{envCAFile}, trustVariables...) {
			variables = append(variables, corev1.EnvVar{Name: name, Value: caPath})
		}
	}
	return variables
}

// defaultVariables returns those that yield to a container's env and envFrom. The last ones must follow its env.
func (i *injection) defaultVariables(c *corev1.Container) (first, last []corev1.EnvVar) {
	i.envSources += len(c.EnvFrom)
	if len(c.EnvFrom) > 0 && i.envSources > maxEnvSources {
		i.warnf("the pod has more than %d envFrom entries, so the container %q gets no region and only %s", maxEnvSources, c.Name, envS3Endpoint)
		return nil, nil
	}
	first, last = i.regionVariables(c)
	for _, variable := range i.libraryVariables(c) {
		if firstSet(c, variable.Name) == "" {
			first = slices.Concat(first, []corev1.EnvVar{variable}, fromSources(c, variable.Name, variable.Name))
		}
	}
	return first, last
}

// libraryVariables are for the programs that AWS_ENDPOINT_URL_S3 is not enough for. Each moves only S3, or the STS that the agent
// serves. They never include AWS_ENDPOINT_URL, which would move every service.
func (i *injection) libraryVariables(c *corev1.Container) []corev1.EnvVar {
	if i.direct {
		return nil
	}
	variables := []corev1.EnvVar{{Name: envS5cmdEndpoint, Value: i.url()}}
	// Rust's object_store, under deltalake and polars, reads these two. It takes AWS_ENDPOINT_URL for the same setting as the first.
	if firstSet(c, "AWS_ENDPOINT_URL") == "" {
		variables = append(variables, corev1.EnvVar{Name: "AWS_ENDPOINT", Value: i.url()})
	}
	if !i.tls {
		variables = append(variables, corev1.EnvVar{Name: "AWS_ALLOW_HTTP", Value: "true"})
	}
	// OpenTofu checks its key with GetCallerIdentity.
	if !i.callsAWSSTS(c) {
		variables = append(variables, corev1.EnvVar{Name: envSTSEndpoint, Value: i.url()})
	}
	return variables
}

// callsAWSSTS reports whether a container has a sign of an identity at AWS, or of another STS.
func (i *injection) callsAWSSTS(c *corev1.Container) bool {
	return awsIdentity(c) != "" || i.hasConfigFile(c) || firstSet(c, "AWS_ROLE_ARN", "AWS_SHARED_CREDENTIALS_FILE", "AWS_ENDPOINT_URL") != ""
}

// awsIdentity names what gives a container credentials for AWS itself, or returns "".
func awsIdentity(c *corev1.Container) string {
	switch {
	case firstSet(c, "AWS_WEB_IDENTITY_TOKEN_FILE") != "":
		return "IRSA"
	// The webhook of EKS mounts this even where it finds its variables taken.
	case firstSet(c, "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE") != "",
		slices.ContainsFunc(c.VolumeMounts, func(m corev1.VolumeMount) bool { return m.Name == "eks-pod-identity-token" }):
		return "EKS Pod Identity"
	}
	return ""
}

// fromSources returns entries that set the variable name to what a container's envFrom has for the variable source, if it has that.
//
// env outranks envFrom, and the injector cannot read a tenant's ConfigMaps and Secrets. But the kubelet skips an
// optional reference to a missing key, and otherwise takes the last entry of a name. So these follow a default.
func fromSources(c *corev1.Container, name, source string) (entries []corev1.EnvVar) {
	for _, from := range c.EnvFrom {
		key, reaches := keyIn(from, source)
		switch {
		case reaches && from.ConfigMapRef != nil:
			selector := &corev1.ConfigMapKeySelector{LocalObjectReference: from.ConfigMapRef.LocalObjectReference, Key: key, Optional: new(true)}
			entries = append(entries, corev1.EnvVar{Name: name, ValueFrom: &corev1.EnvVarSource{ConfigMapKeyRef: selector}})
		case reaches && from.SecretRef != nil:
			selector := &corev1.SecretKeySelector{LocalObjectReference: from.SecretRef.LocalObjectReference, Key: key, Optional: new(true)}
			entries = append(entries, corev1.EnvVar{Name: name, ValueFrom: &corev1.EnvVarSource{SecretKeyRef: selector}})
		}
	}
	return entries
}

// keyIn returns the key by which an envFrom entry would set a variable, and whether its prefix allows that.
func keyIn(from corev1.EnvFromSource, variable string) (string, bool) {
	key, matches := strings.CutPrefix(variable, from.Prefix)
	return key, matches && key != ""
}
