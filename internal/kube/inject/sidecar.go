package inject

import (
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/certsts/certsts/internal/agent/agentenv"
	"github.com/certsts/certsts/internal/kube/podcert"
)

const (
	sidecarName = "certsts-agent"
	// Only the sidecar mounts keyVolume. In direct mode the others get caVolume, which has the CA alone.
	keyVolume, keyDir = "certsts-certificate", "/var/run/certsts/certificate"
	caVolume, caDir   = "certsts-ca", "/var/run/certsts/ca"
	caFile            = "ca.crt"
	// bundleFile has a pod certificate with its key, so that a renewal replaces both at once.
	bundleFile = "credentials.pem"
	// imageUser is the user of the image.
	imageUser = 65532
)

var agentCommand = []string{"certsts", "agent"}

// findSidecar returns the one that an earlier invocation added.
func (i *injection) findSidecar() (corev1.Container, bool) {
	for _, c := range i.pod.Spec.InitContainers {
		if c.Name == sidecarName && c.RestartPolicy != nil && slices.Equal(c.Command, agentCommand) && slices.Equal(c.Args, i.listenFlags()) {
			return c, true
		}
	}
	return corev1.Container{}, false
}

func (i *injection) listenFlags() []string {
	if i.direct {
		return []string{"--listen=" + i.address()}
	}
	return []string{"--s3-listen=" + i.address()}
}

func (i *injection) newSidecar(keyID, secret string) corev1.Container {
	security := &corev1.SecurityContext{
		RunAsNonRoot: new(true), AllowPrivilegeEscalation: new(false), ReadOnlyRootFilesystem: new(true),
		Capabilities:   &corev1.Capabilities{Drop: []corev1.Capability{"ALL"}},
		SeccompProfile: &corev1.SeccompProfile{Type: corev1.SeccompProfileTypeRuntimeDefault},
	}
	// The user is the pod's, the platform's or the image's. Only root will not do.
	if pod := i.pod.Spec.SecurityContext; pod != nil && pod.RunAsUser != nil && *pod.RunAsUser == 0 {
		security.RunAsUser = new(int64(imageUser))
	}
	return corev1.Container{
		Name: sidecarName, Image: i.config.Image, ImagePullPolicy: i.config.PullPolicy, Command: agentCommand, Args: i.listenFlags(),
		Env: append(i.certificateVariables(), i.keyVariables(keyID, secret)...), Resources: i.config.Resources, SecurityContext: security,
		RestartPolicy: new(corev1.ContainerRestartPolicyAlways), TerminationMessagePolicy: corev1.TerminationMessageFallbackToLogsOnError,
		VolumeMounts: []corev1.VolumeMount{{Name: keyVolume, MountPath: keyDir, ReadOnly: true}},
		// The kubelet cannot reach the pod's loopback, so the probe is a command.
		StartupProbe: &corev1.Probe{
			ProbeHandler:  corev1.ProbeHandler{Exec: &corev1.ExecAction{Command: slices.Concat(agentCommand, []string{"--check"}, i.listenFlags())}},
			PeriodSeconds: 1, TimeoutSeconds: 10, FailureThreshold: 600,
		},
	}
}

func (i *injection) certificateVariables() []corev1.EnvVar {
	variables := []corev1.EnvVar{{Name: "CERTSTS_ENDPOINT", Value: i.config.STSEndpoint}, {Name: "CERTSTS_CERT_DIR", Value: keyDir}}
	if i.policy != "" {
		// Its CAs are in the trust bundle, which is kept current.
		const path = keyDir + "/" + bundleFile
		return append(variables, corev1.EnvVar{Name: "CERTSTS_CERT", Value: path}, corev1.EnvVar{Name: "CERTSTS_KEY", Value: path})
	}
	if i.config.ServerCAs != "" {
		variables = append(variables, corev1.EnvVar{Name: agentenv.ServerCAs, Value: i.config.ServerCAs})
	}
	return variables
}

// keyVariables hold what the other containers must show to the agent.
func (i *injection) keyVariables(keyID, secret string) []corev1.EnvVar {
	variable := func(name, random, entry string) corev1.EnvVar {
		if i.keySecret == "" {
			return corev1.EnvVar{Name: name, Value: random}
		}
		return corev1.EnvVar{Name: name, ValueFrom: &corev1.EnvVarSource{
			SecretKeyRef: &corev1.SecretKeySelector{LocalObjectReference: corev1.LocalObjectReference{Name: i.keySecret}, Key: entry},
		}}
	}
	if i.direct {
		return []corev1.EnvVar{variable(agentenv.Token, secret, envSecretKey)}
	}
	return []corev1.EnvVar{variable(agentenv.AccessKey, keyID, envAccessKey), variable(agentenv.SecretKey, secret, envSecretKey)}
}

// carriesServerCAs reports whether the application's CA file comes from an annotation. The Secret has only the CA of
// its own certificate, which need not be the server's, and the operator writes nothing into a tenant's namespace.
func (i *injection) carriesServerCAs() bool {
	return i.direct && i.policy == "" && i.config.ServerCAs != ""
}

func (i *injection) volumes() []corev1.Volume {
	key, ca := corev1.Volume{Name: keyVolume}, corev1.Volume{Name: caVolume}
	if i.policy == "" {
		key.Secret = &corev1.SecretVolumeSource{SecretName: i.secret}
		// Some issuers give no ca.crt.
		ca.Secret = &corev1.SecretVolumeSource{SecretName: i.secret, Items: []corev1.KeyToPath{{Key: caFile, Path: caFile}}, Optional: new(true)}
	} else {
		// There is no bundle for a server whose certificate is public.
		bundle := corev1.VolumeProjection{ClusterTrustBundle: &corev1.ClusterTrustBundleProjection{
			Name: new(podcert.BundleName(i.config.Signer)), Path: caFile, Optional: new(i.config.ServerCAs == ""),
		}}
		certificate := corev1.VolumeProjection{PodCertificate: &corev1.PodCertificateProjection{
			SignerName: i.config.Signer, KeyType: "ECDSAP256", CredentialBundlePath: bundleFile,
			UserAnnotations: map[string]string{podcert.PolicyAnnotation: i.policy},
		}}
		key.Projected = &corev1.ProjectedVolumeSource{Sources: []corev1.VolumeProjection{certificate, bundle}}
		ca.Projected = &corev1.ProjectedVolumeSource{Sources: []corev1.VolumeProjection{bundle}}
	}
	if i.carriesServerCAs() {
		field := &corev1.ObjectFieldSelector{FieldPath: "metadata.annotations['" + annotationServerCAs + "']"}
		ca.VolumeSource = corev1.VolumeSource{DownwardAPI: &corev1.DownwardAPIVolumeSource{Items: []corev1.DownwardAPIVolumeFile{{Path: caFile, FieldRef: field}}}}
	}
	if i.direct {
		return []corev1.Volume{key, ca}
	}
	return []corev1.Volume{key}
}
