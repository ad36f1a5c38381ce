package inject

import (
	"slices"

	corev1 "k8s.io/api/core/v1"
)

// A mesh redirects the pod's connections to its proxy, so the agent has no network until that proxy runs.
// These are the names that Istio and Linkerd give their containers.
var (
	meshProxies = []string{"istio-proxy", "linkerd-proxy"}
	meshHelpers = []string{"istio-init", "istio-validation", "linkerd-init", "linkerd-network-validator", "linkerd-debug"}
)

func isMeshProxy(c corev1.Container) bool { return slices.Contains(meshProxies, c.Name) }

func belongsToMesh(c corev1.Container) bool {
	return isMeshProxy(c) || slices.Contains(meshHelpers, c.Name)
}

// afterMesh returns the first index among the init containers at which a mesh's native sidecar has started, or 0 if there is none.
func (i *injection) afterMesh() int {
	for index, c := range slices.Backward(i.pod.Spec.InitContainers) {
		if isMeshProxy(c) {
			return index + 1
		}
	}
	return 0
}

// waitsForCredentials reports whether the pod's containers start only once the agent has credentials.
// A proxy that is an ordinary container starts after the agent has, so waiting for it would never end.
func (i *injection) waitsForCredentials() bool {
	if i.wait != nil {
		return *i.wait
	}
	return !slices.ContainsFunc(i.pod.Spec.Containers, isMeshProxy)
}

// warnOfInitContainersBeforeMesh finds those that run while the agent cannot serve them.
func (i *injection) warnOfInitContainersBeforeMesh() {
	ordinaryProxy := i.wait == nil && !i.waitsForCredentials()
	for index, c := range i.pod.Spec.InitContainers {
		if i.usesAgent(c) && (index < i.afterMesh() || ordinaryProxy && c.RestartPolicy == nil) {
			i.warnf("the init container %q runs before the mesh's proxy, so it may not reach S3; make the proxy a native sidecar that starts first, or name the container in %s",
				c.Name, annotationSkip)
		}
	}
}
