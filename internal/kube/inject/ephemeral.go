package inject

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
)

// EphemeralContainers lets those that an update adds to a pod, as kubectl debug does, use the pod's agent. It refuses nothing.
func EphemeralContainers(pod, old *corev1.Pod, config Config) Result {
	index := slices.IndexFunc(pod.Spec.InitContainers, isSidecar)
	if index < 0 {
		return Result{}
	}
	i := &injection{pod: pod, config: config, sidecar: pod.Spec.InitContainers[index]}
	i.podOptions = optionsOfSidecar(&i.sidecar)
	if i.podOptions == nil || !i.isOurs(&i.sidecar) {
		return Result{}
	}
	i.skip = splitList(pod.Annotations[annotationSkip])
	for index, ephemeral := range pod.Spec.EphemeralContainers {
		c := corev1.Container(ephemeral.EphemeralContainerCommon)
		exists := slices.ContainsFunc(old.Spec.EphemeralContainers, func(e corev1.EphemeralContainer) bool { return e.Name == c.Name })
		if !exists && i.usesAgent(c) {
			i.mutateContainer(fmt.Sprintf("/spec/ephemeralContainers/%d", index), &c)
		}
	}
	return i.Result
}

// optionsOfSidecar returns those that a running agent has, or nil. The pod's annotations may have been edited since.
func optionsOfSidecar(sidecar *corev1.Container) *podOptions {
	flag, value, _ := strings.Cut(sidecar.Args[0], "=")
	address, err := netip.ParseAddrPort(value)
	if err != nil {
		return nil
	}
	return &podOptions{direct: flag == flagListen, port: int(address.Port()), tls: slices.Contains(sidecar.Args, flagTLSDir)}
}
