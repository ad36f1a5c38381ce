package inject

import (
	"fmt"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
)

func (i *injection) usesAgent(c corev1.Container) bool {
	return c.Name != sidecarName && !belongsToMesh(c) && !slices.Contains(i.skip, c.Name)
}

func (i *injection) mutateContainers(path string, containers []corev1.Container) {
	for index, c := range containers {
		if i.usesAgent(c) {
			i.mutateContainer(fmt.Sprintf("%s/%d", path, index), &c)
		}
	}
}

// mutateContainer gives a container all that it needs to use the agent, or nothing. It may replace c's lists, but does not write into them.
// The variables come first, so that a container's own can refer to them as $(NAME).
func (i *injection) mutateContainer(path string, c *corev1.Container) {
	required := i.requiredVariables()
	isRequired := func(v corev1.EnvVar) bool {
		return slices.ContainsFunc(required, func(r corev1.EnvVar) bool { return equality.Semantic.DeepEqual(r, v) })
	}
	if name := i.ownAccess(c, isRequired); name != "" {
		i.warnf("the container %q sets %s itself, so it is left as it is and does not use the agent; remove that variable, or name the container in %s",
			c.Name, name, annotationSkip)
		// If a later webhook has added or replaced it, the earlier invocation's work is undone.
		wasInjected := func(v corev1.EnvVar) bool {
			return isRequired(v) && isCredential(v.Name) || v.Name == envS5cmdEndpoint && v.Value == i.url()
		}
		if i.injected && slices.ContainsFunc(c.Env, wasInjected) {
			removeVariables(&i.Result, path+"/env", c.Env, func(v corev1.EnvVar) bool { return isRequired(v) || v.Value == i.url() })
		}
		return
	}
	if i.injected && i.callsAWSSTS(c) {
		c.Env = removeVariables(&i.Result, path+"/env", c.Env, func(v corev1.EnvVar) bool { return v.Name == envSTSEndpoint && v.Value == i.url() })
	}
	if stale := i.staleRegion(c); i.injected && stale != "" {
		c.Env = removeVariables(&i.Result, path+"/env", c.Env, func(v corev1.EnvVar) bool { return v.Name == stale })
	}
	var first []corev1.EnvVar
	for _, wanted := range required {
		own, isSet := lookup(c, wanted.Name)
		if !isSet {
			first = append(first, wanted)
		} else if !isRequired(own) {
			i.warnOfOwnValue(c, own)
		}
	}
	defaults, last := i.defaultVariables(c)
	first = append(first, defaults...)
	insert(&i.Result, path+"/env", len(c.Env), len(c.Env), last...)
	insert(&i.Result, path+"/env", len(c.Env), 0, first...)
	if i.sharesCAFile() && !slices.ContainsFunc(c.VolumeMounts, func(m corev1.VolumeMount) bool { return m.Name == caVolume }) {
		insert(&i.Result, path+"/volumeMounts", len(c.VolumeMounts), 0, corev1.VolumeMount{Name: caVolume, MountPath: caDir, ReadOnly: true})
	}
	i.warnConflictingEnv(c)
}

// ownAccess returns the variable by which a container has a key or an endpoint that cannot be the agent's, or "".
func (i *injection) ownAccess(c *corev1.Container, isRequired func(corev1.EnvVar) bool) string {
	endpoint, credentials := envS3Endpoint, []string{envAccessKey, envSecretKey}
	if i.direct {
		endpoint, credentials = envCredentialsURI, []string{envCredentialsToken}
	}
	if own, isSet := lookup(c, endpoint); isSet && isLiteral(own) && !i.isAgentURL(own.Value) {
		return endpoint
	}
	for _, name := range credentials {
		// The pod's author knows a local key that is in a Secret, and may give it to the container in any way.
		if own, isSet := lookup(c, name); isSet && i.keySecret == "" && !isRequired(own) {
			return name
		}
	}
	return ""
}

func (i *injection) isAgentURL(text string) bool {
	parsed, err := url.Parse(text)
	return err == nil && parsed.Port() == strconv.Itoa(i.port) && (parsed.Hostname() == "localhost" || net.ParseIP(parsed.Hostname()).IsLoopback())
}

func isCredential(name string) bool {
	return name == envAccessKey || name == envSecretKey || name == envCredentialsToken
}

// isLiteral reports whether a variable's value is known before the container starts.
func isLiteral(v corev1.EnvVar) bool { return v.ValueFrom == nil && !strings.Contains(v.Value, "$(") }

// lookup returns the entry of a container's env that counts, which is the last of its name.
func lookup(c *corev1.Container, name string) (corev1.EnvVar, bool) {
	for _, variable := range slices.Backward(c.Env) {
		if variable.Name == name {
			return variable, true
		}
	}
	return corev1.EnvVar{}, false
}

// firstSet returns the first of the names that a container's env has, or "".
func firstSet(c *corev1.Container, names ...string) string {
	for _, name := range names {
		if _, isSet := lookup(c, name); isSet {
			return name
		}
	}
	return ""
}
