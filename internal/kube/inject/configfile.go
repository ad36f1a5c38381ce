package inject

import (
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
)

// hasConfigFile reports whether a container's spec shows that it has, or may have, the AWS SDKs' config file.
func (i *injection) hasConfigFile(c *corev1.Container) bool {
	return namesConfigFile(c) || slices.ContainsFunc(c.VolumeMounts, func(m corev1.VolumeMount) bool {
		return isMountedAt(m, "/.aws") && i.mayHoldConfigFile(m.Name)
	})
}

// namesConfigFile reports whether a container's spec leaves no doubt that it has that file.
func namesConfigFile(c *corev1.Container) bool {
	return firstSet(c, "AWS_CONFIG_FILE", "AWS_PROFILE", "AWS_DEFAULT_PROFILE") != "" ||
		slices.ContainsFunc(c.VolumeMounts, func(m corev1.VolumeMount) bool { return isMountedAt(m, "/.aws/config") })
}

func isMountedAt(m corev1.VolumeMount, suffix string) bool {
	return strings.HasSuffix(strings.TrimSuffix(m.MountPath, "/"), suffix)
}

// mayHoldConfigFile is false for a scratch directory, which the AWS CLI needs for its cache, and for a volume that lists only other files.
func (i *injection) mayHoldConfigFile(volumeName string) bool {
	index := slices.IndexFunc(i.pod.Spec.Volumes, func(v corev1.Volume) bool { return v.Name == volumeName })
	if index < 0 {
		return true
	}
	var items []corev1.KeyToPath
	switch volume := i.pod.Spec.Volumes[index]; {
	case volume.EmptyDir != nil:
		return false
	case volume.Secret != nil:
		items = volume.Secret.Items
	case volume.ConfigMap != nil:
		items = volume.ConfigMap.Items
	}
	return len(items) == 0 || slices.ContainsFunc(items, func(item corev1.KeyToPath) bool { return item.Path == "config" })
}
