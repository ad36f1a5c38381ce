package inject

import (
	"fmt"
	"maps"
	"regexp"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	resourcehelper "k8s.io/component-helpers/resource"
)

// fitted are the resources that decide a pod's QoS class, and that a quota demands of every container.
var fitted = []corev1.ResourceName{corev1.ResourceCPU, corev1.ResourceMemory}

var (
	// These stand in where the pod needs a value that the operator's settings lack.
	fallbackRequests = corev1.ResourceList{corev1.ResourceCPU: resource.MustParse("10m"), corev1.ResourceMemory: resource.MustParse("32Mi")}
	fallbackLimits   = corev1.ResourceList{corev1.ResourceCPU: resource.MustParse("1"), corev1.ResourceMemory: resource.MustParse("256Mi")}
	// guaranteedCPU is less than the fallback, since a Guaranteed pod reserves all of its limit.
	guaranteedCPU = resource.MustParse("250m")
	// leastMemoryLimit holds the idle agent and its probe.
	leastMemoryLimit = resource.MustParse("32Mi")
)

// plainQuantity has no exponent, since a huge one takes ParseQuantity minutes.
var plainQuantity = regexp.MustCompile(`^[0-9.]{1,15}([mkMGT]|[KMGT]i)?$`)

func parseQuantity(text string) (resource.Quantity, error) {
	if plainQuantity.MatchString(text) {
		if quantity, err := resource.ParseQuantity(text); err == nil {
			return quantity, nil
		}
	}
	return resource.Quantity{}, fmt.Errorf("must be a quantity such as 100m or 128Mi, not %.64q", text)
}

func (w *podOptions) checkResources() error {
	for _, name := range fitted {
		if request, limit := w.requests[name], w.limits[name]; !limit.IsZero() && request.Cmp(limit) > 0 {
			return fmt.Errorf("the annotation %s%s-request, %s, is above %[1]s%[2]s-limit, %[4]s", prefix, name, &request, &limit)
		}
	}
	if limit := w.limits.Memory(); !limit.IsZero() && limit.Cmp(leastMemoryLimit) < 0 {
		return fmt.Errorf("the annotation %s is %s, and the agent needs at least %s", annotationMemoryLimit, limit, &leastMemoryLimit)
	}
	return nil
}

// agentResources starts from the operator's settings, fits them to the pod, and then applies the pod's annotations.
func (i *injection) agentResources() corev1.ResourceRequirements {
	agent := corev1.ResourceRequirements{Requests: corev1.ResourceList{}, Limits: corev1.ResourceList{}}
	maps.Copy(agent.Requests, i.config.Resources.Limits) // a missing request defaults to the limit
	maps.Copy(agent.Requests, i.config.Resources.Requests)
	maps.Copy(agent.Limits, i.config.Resources.Limits)
	containers := slices.Concat(i.pod.Spec.InitContainers, i.pod.Spec.Containers)
	podLevel := resourcehelper.IsPodLevelResourcesSet(i.pod)
	guaranteed := !podLevel && isGuaranteed(containers)
	for _, name := range fitted {
		if podLevel {
			fitWithinPod(&agent, name, i.pod)
		} else {
			fitBesideContainers(&agent, name, containers, guaranteed)
		}
		i.applyAnnotations(&agent, name, guaranteed)
	}
	return agent
}

// warnOfLostGuarantee is for annotations that leave the agent's requests below its limits.
func (i *injection) warnOfLostGuarantee() {
	others := slices.DeleteFunc(slices.Concat(i.pod.Spec.InitContainers, i.pod.Spec.Containers), isSidecar)
	if !resourcehelper.IsPodLevelResourcesSet(i.pod) && isGuaranteed(others) && !isGuaranteed([]corev1.Container{i.sidecar}) {
		i.warnf("the agent's requests differ from its limits, so the pod is Burstable and not Guaranteed; make their annotations equal")
	}
}

func isGuaranteed(containers []corev1.Container) bool {
	for _, c := range containers {
		for _, name := range fitted {
			limit := c.Resources.Limits[name]
			request, hasRequest := c.Resources.Requests[name]
			if limit.IsZero() || hasRequest && !request.Equal(limit) {
				return false
			}
		}
	}
	return true
}

// fitBesideContainers gives the agent each request and limit that all the other containers have, since a quota may demand it.
func fitBesideContainers(agent *corev1.ResourceRequirements, name corev1.ResourceName, containers []corev1.Container, guaranteed bool) {
	allRequest, allLimit := true, true
	var largest resource.Quantity
	for _, c := range containers {
		_, hasRequest := c.Resources.Requests[name]
		limit := c.Resources.Limits[name]
		allRequest, allLimit, largest = allRequest && hasRequest, allLimit && !limit.IsZero(), larger(largest, limit)
	}
	if _, has := agent.Requests[name]; !has && (allRequest || allLimit) {
		agent.Requests[name] = fallbackRequests[name]
	}
	if _, has := agent.Limits[name]; !has && allLimit {
		limit := fallbackLimits[name]
		if name == corev1.ResourceCPU {
			// What a LimitRange allows another container, it allows the agent.
			limit = smaller(limit, largest)
		}
		if name == corev1.ResourceCPU && guaranteed {
			limit = smaller(limit, guaranteedCPU)
		}
		agent.Limits[name] = larger(limit, agent.Requests[name])
	}
	if guaranteed {
		agent.Requests[name] = agent.Limits[name]
	}
}

// fitWithinPod keeps the agent within spec.resources, which alone decide such a pod's quota and QoS class.
func fitWithinPod(agent *corev1.ResourceRequirements, name corev1.ResourceName, pod *corev1.Pod) {
	podRequest, hasRequest := pod.Spec.Resources.Requests[name]
	podLimit, hasLimit := pod.Spec.Resources.Limits[name]
	if hasLimit && !hasRequest {
		// The pod's request will default to the sum of its containers', which the agent must not change.
		delete(agent.Requests, name)
		delete(agent.Limits, name)
		return
	}
	if limit, has := agent.Limits[name]; has && hasLimit {
		agent.Limits[name] = smaller(limit, podLimit)
	}
	if hasRequest {
		room := podRequest.DeepCopy()
		room.Sub(resourcehelper.AggregateContainerRequests(pod, resourcehelper.PodResourcesOptions{})[name])
		// A request of 0 is stated, or it would default to the limit.
		agent.Requests[name] = smaller(agent.Requests[name], larger(room, resource.Quantity{}))
	}
}

// applyAnnotations sets what the pod names. If that is only one of a request and its limit, the other follows where it must.
func (w *podOptions) applyAnnotations(agent *corev1.ResourceRequirements, name corev1.ResourceName, guaranteed bool) {
	request, hasRequest := w.requests[name]
	limit, hasLimit := w.limits[name]
	current, limited := agent.Limits[name]
	switch {
	case hasLimit && limit.IsZero():
		delete(agent.Limits, name)
	case hasLimit:
		agent.Limits[name] = limit
		if requested, has := agent.Requests[name]; has {
			agent.Requests[name] = smaller(requested, limit)
		}
		if guaranteed {
			agent.Requests[name] = limit
		}
	case hasRequest && limited && guaranteed && !request.IsZero():
		agent.Limits[name] = request
		if name == corev1.ResourceMemory {
			agent.Limits[name] = larger(request, leastMemoryLimit)
		}
	case hasRequest && limited:
		agent.Limits[name] = larger(current, request)
	}
	if hasRequest {
		agent.Requests[name] = request
	}
}

func smaller(a, b resource.Quantity) resource.Quantity {
	if b.Cmp(a) < 0 {
		return b
	}
	return a
}

func larger(a, b resource.Quantity) resource.Quantity {
	if b.Cmp(a) > 0 {
		return b
	}
	return a
}
