package inject

import (
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
)

// regionVariables gives a container the store's region unless it has chosen one. SDKs differ in which of the two
// variables they read, so a container that sets one gets the same value in the other. The last ones must follow its env.
func (i *injection) regionVariables(c *corev1.Container) (first, last []corev1.EnvVar) {
	region, hasRegion := lookup(c, envRegion)
	defaultRegion, hasDefaultRegion := lookup(c, envDefaultRegion)
	switch {
	case hasRegion && hasDefaultRegion:
		return nil, nil
	case hasRegion:
		return i.followRegion(c, envDefaultRegion, region)
	case hasDefaultRegion:
		return i.followRegion(c, envRegion, defaultRegion)
	case i.hasConfigFile(c):
		// Either variable would outrank the region in that file.
		if !namesConfigFile(c) {
			i.warnf("the container %q mounts .aws, so it gets no region; unless a config file there has one, set %s to %s", c.Name, envRegion, i.config.Region)
		}
		return nil, nil
	}
	first = slices.Concat([]corev1.EnvVar{{Name: envRegion, Value: i.config.Region}}, fromSources(c, envRegion, envDefaultRegion), fromSources(c, envRegion, envRegion))
	second := corev1.EnvVar{Name: envDefaultRegion, Value: i.config.Region}
	if len(first) > 1 {
		second.Value = reference(envRegion)
	}
	return slices.Concat(first, []corev1.EnvVar{second}, fromSources(c, envDefaultRegion, envDefaultRegion)), nil
}

// followRegion gives the variable name the value of the one that the container has chosen, unless envFrom sets it too.
func (i *injection) followRegion(c *corev1.Container, name string, chosen corev1.EnvVar) (first, last []corev1.EnvVar) {
	follower := corev1.EnvVar{Name: name, Value: chosen.Value, ValueFrom: chosen.ValueFrom}
	switch {
	case chosen.Value == "" && chosen.ValueFrom == nil, strings.Contains(chosen.Value, reference(name)):
		// The container has left its own empty, as charts do, or asks for the injected region.
		follower.Value = i.config.Region
	case isOptional(chosen.ValueFrom):
		// The kubelet skips the follower if the key is missing.
		first = []corev1.EnvVar{{Name: name, Value: i.config.Region}}
	case strings.Contains(chosen.Value, "$("):
		// The variables that it refers to are set only further on.
		follower.Value = reference(chosen.Name)
		return nil, append([]corev1.EnvVar{follower}, fromSources(c, name, name)...)
	}
	return slices.Concat(first, []corev1.EnvVar{follower}, fromSources(c, name, name)), nil
}

func isOptional(source *corev1.EnvVarSource) bool {
	var optional *bool
	switch {
	case source == nil:
	case source.ConfigMapKeyRef != nil:
		optional = source.ConfigMapKeyRef.Optional
	case source.SecretKeyRef != nil:
		optional = source.SecretKeyRef.Optional
	}
	return optional != nil && *optional
}

// staleRegion returns the variable that still has the injected region after a later webhook has overridden the other, or "".
func (i *injection) staleRegion(c *corev1.Container) string {
	for name, other := range map[string]string{envRegion: envDefaultRegion, envDefaultRegion: envRegion} {
		current, _ := lookup(c, name)
		chosen, _ := lookup(c, other)
		injected := corev1.EnvVar{Name: other, Value: i.config.Region}
		if current.Value == i.config.Region && chosen != injected && !isOptional(chosen.ValueFrom) && slices.Contains(c.Env, injected) && len(c.EnvFrom) == 0 {
			return name
		}
	}
	return ""
}

func reference(name string) string { return "$(" + name + ")" }
