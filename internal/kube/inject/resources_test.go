package inject_test

import (
	"fmt"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/certsts/certsts/test/expect"
)

// amounts writes each resource as REQUEST/LIMIT.
func amounts(r corev1.ResourceRequirements) string {
	show := func(list corev1.ResourceList, name corev1.ResourceName) string {
		if quantity, has := list[name]; has {
			return quantity.String()
		}
		return "-"
	}
	return fmt.Sprintf("%s/%s %s/%s", show(r.Requests, "cpu"), show(r.Limits, "cpu"), show(r.Requests, "memory"), show(r.Limits, "memory"))
}

func TestTheAgentsResourcesFitThePod(t *testing.T) {
	app := func(resources string) string { return "containers: [{name: app, resources: {" + resources + "}}]" }
	const (
		exact     = "requests: {cpu: 2, memory: 1Gi}, limits: {cpu: 2, memory: 1Gi}"
		small     = "requests: {cpu: 100m, memory: 64Mi}, limits: {cpu: 100m, memory: 64Mi}"
		burstable = "requests: {cpu: 100m, memory: 64Mi}, limits: {cpu: 4, memory: 1Gi}"
	)
	for name, c := range map[string]struct{ annotations, spec, want string }{
		"a plain pod gets the operator's":              {"", app(""), "10m/- 32Mi/256Mi"},
		"a CPU limit on every container is matched":    {"", app(burstable), "10m/1 32Mi/256Mi"},
		"and is no higher than theirs":                 {"", app("requests: {cpu: 1m}, limits: {cpu: 300m}"), "10m/300m 32Mi/256Mi"},
		"a container without one leaves it off":        {"", "initContainers: [{name: first}], " + app(burstable), "10m/- 32Mi/256Mi"},
		"a Guaranteed pod stays so":                    {"", app(exact), "250m/250m 256Mi/256Mi"},
		"and so does a small one":                      {"", app(small), "100m/100m 256Mi/256Mi"},
		"a pod-level request with no room is shared":   {"", "resources: {" + small + "}, " + app(small), "0/- 0/64Mi"},
		"one with room gives what it gave before":      {"", "resources: {" + exact + "}, " + app(small), "10m/- 32Mi/256Mi"},
		"a native sidecar counts against the room":     {"", "resources: {requests: {cpu: 205m}}, initContainers: [{name: s, restartPolicy: Always, resources: {" + small + "}}], " + app(small), "5m/- 32Mi/256Mi"},
		"a pod-level request that is yet to default":   {"", "resources: {limits: {cpu: 1, memory: 1Gi}}, " + app(""), "-/- -/-"},
		"and a limit adds no request of 0 to it":       {"certsts.io/memory-limit: 128Mi", "resources: {limits: {cpu: 1, memory: 1Gi}}, " + app(""), "-/- -/128Mi"},
		"annotations outrank everything":               {"certsts.io/cpu-request: 50m, certsts.io/cpu-limit: 100m, certsts.io/memory-request: 64Mi, certsts.io/memory-limit: 128Mi", app(burstable), "50m/100m 64Mi/128Mi"},
		"a request above the limit raises it":          {"certsts.io/memory-request: 1Gi", app(""), "10m/- 1Gi/1Gi"},
		"a limit below the request lowers it":          {"certsts.io/cpu-limit: 5m", app(""), "5m/5m 32Mi/256Mi"},
		"a limit of 0 is none":                         {"certsts.io/cpu-limit: '0'", app(burstable), "10m/- 32Mi/256Mi"},
		"in a Guaranteed pod one annotation sets both": {"certsts.io/cpu-limit: '2', certsts.io/memory-request: 100Mi", app(exact), "2/2 100Mi/100Mi"},
	} {
		t.Run(name, func(t *testing.T) {
			pod := admitted(t, podOf(t, annotated(c.annotations), c.spec))
			expect.Equal(t, "the agent's CPU and memory", amounts(agentOf(t, pod).Resources), c.want)
			expect.Equal(t, "the warnings", pod.Annotations["injected.certsts.io/warnings"], "")
		})
	}
	expect.Equal(t, "the operator's settings afterwards", amounts(config.Resources), "10m/- 32Mi/256Mi")
}
