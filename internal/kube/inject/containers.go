package inject

import (
	"fmt"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"

	"github.com/certsts/certsts/internal/agent/agentenv"
)

const envAccessKey, envSecretKey = "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"

func (i *injection) mutateContainers(path string, containers []corev1.Container, sidecar *corev1.Container) {
	for index := range containers {
		if c := &containers[index]; c.Name != sidecarName && !slices.Contains(i.skip, c.Name) {
			i.mutateContainer(fmt.Sprintf("%s/%d", path, index), c, sidecar)
		}
	}
}

// mutateContainer puts the variables first, so that a container's own can refer to them as $(NAME).
func (i *injection) mutateContainer(path string, c, sidecar *corev1.Container) {
	var missing []corev1.EnvVar
	for _, wanted := range i.variables(sidecar) {
		own, isSet := lookup(c, wanted.Name)
		if !isSet {
			missing = append(missing, wanted)
		} else if !equality.Semantic.DeepEqual(own, wanted) && !strings.HasSuffix(wanted.Name, "REGION") {
			i.warnf("the container %q sets %s itself, which stays, and so does not use the agent; remove it", c.Name, wanted.Name)
		}
	}
	prepend(&i.Result, path+"/env", len(c.Env), missing...)
	if i.direct && !slices.ContainsFunc(c.VolumeMounts, func(m corev1.VolumeMount) bool { return m.Name == caVolume }) {
		prepend(&i.Result, path+"/volumeMounts", len(c.VolumeMounts), corev1.VolumeMount{Name: caVolume, MountPath: caDir, ReadOnly: true})
	}
	i.warnConflictingEnv(c)
}

// variables never include AWS_ENDPOINT_URL, which would also move other services, or AWS_CA_BUNDLE, which stops some programs.
func (i *injection) variables(sidecar *corev1.Container) []corev1.EnvVar {
	asSidecars := func(name, sidecars string) corev1.EnvVar {
		variable, _ := lookup(sidecar, sidecars)
		variable.Name = name
		return variable
	}
	regions := []corev1.EnvVar{{Name: "AWS_REGION", Value: i.config.Region}, {Name: "AWS_DEFAULT_REGION", Value: i.config.Region}}
	if i.direct {
		return append([]corev1.EnvVar{
			{Name: "AWS_CONTAINER_CREDENTIALS_FULL_URI", Value: "http://" + i.address() + agentenv.CredentialsPath},
			asSidecars("AWS_CONTAINER_AUTHORIZATION_TOKEN", agentenv.Token),
			{Name: "CERTSTS_S3_ENDPOINT", Value: i.config.S3Endpoint},
			{Name: "CERTSTS_CA_FILE", Value: caDir + "/" + caFile},
		}, regions...)
	}
	// An address, unlike a name, makes every SDK use path style.
	return append([]corev1.EnvVar{
		{Name: "AWS_ENDPOINT_URL_S3", Value: "http://" + i.address()},
		asSidecars(envAccessKey, agentenv.AccessKey), asSidecars(envSecretKey, agentenv.SecretKey),
	}, regions...)
}

// warnConflictingEnv finds the other variables with which SDKs would pass the agent by.
func (i *injection) warnConflictingEnv(c *corev1.Container) {
	detours := []string{"AWS_PROFILE", "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS"}
	if i.direct {
		detours = []string{"AWS_PROFILE", envAccessKey, "AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"}
	}
	for _, name := range detours {
		if _, isSet := lookup(c, name); isSet {
			i.warnf("the container %q sets %s, with which SDKs may not use the agent; remove it", c.Name, name)
		}
	}
	has := func(name, part string) bool {
		return slices.ContainsFunc(c.Env, func(v corev1.EnvVar) bool { return strings.EqualFold(v.Name, name) && strings.Contains(v.Value, part) })
	}
	if has("HTTP_PROXY", "") && !has("NO_PROXY", "127.0.0.") {
		i.warnf("the container %q sets HTTP_PROXY; add 127.0.0.1 to its NO_PROXY, or requests for the agent go to the proxy", c.Name)
	}
}

func lookup(c *corev1.Container, name string) (corev1.EnvVar, bool) {
	for _, variable := range slices.Backward(c.Env) {
		if variable.Name == name {
			return variable, true
		}
	}
	return corev1.EnvVar{}, false
}
