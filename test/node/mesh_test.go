//go:build node

package node

import (
	"context"
	"crypto/tls"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"github.com/certsts/certsts/internal/pki/devcert"
	"github.com/certsts/certsts/test/box"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
)

// redirect does what the CNI plugins of Istio and Linkerd do: all TCP but the proxy's own goes to the proxy, before any container has started.
const redirect = `case $CNI_ARGS in *K8S_POD_NAME=meshed-*) ;; *) exit ;; esac
nft 'table ip mesh { chain output { type nat hook output priority -100; meta skuid != 1337 ip daddr != 127.0.0.0/8 meta l4proto tcp dnat to 127.0.0.1:15001; }; }'`

// The API server calls webhooks in the order of their configurations' names.
const meshWebhook = `{apiVersion: admissionregistration.k8s.io/v1, kind: MutatingWebhookConfiguration, metadata: {name: %[1]s}, webhooks: [{
  name: mesh.example.com, sideEffects: None, admissionReviewVersions: [v1], clientConfig: {url: %[2]q, caBundle: %[3]s}, objectSelector: {matchLabels: {mesh: %[1]s}},
  rules: [{apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [CREATE]}]}]}`

const meshFirst, meshLast = "a-mesh", "z-mesh"

// injectProxy adds the container that the pod's label "proxy" names, at the place in its label "place".
func injectProxy(_ context.Context, request admission.Request) admission.Response {
	var pod corev1.Pod
	if err := json.Unmarshal(request.Object.Raw, &pod); err != nil {
		return admission.Errored(http.StatusBadRequest, err)
	}
	proxy := container(pod.Labels["proxy"], 1337, "proxy", "127.0.0.1:15001")
	native := proxy
	native.RestartPolicy = new(corev1.ContainerRestartPolicyAlways)
	switch pod.Labels["place"] {
	case "native":
		pod.Spec.InitContainers = slices.Insert(pod.Spec.InitContainers, 0, native)
	case "appended":
		pod.Spec.InitContainers = append(pod.Spec.InitContainers, native)
	default:
		pod.Spec.Containers = slices.Insert(pod.Spec.Containers, 0, proxy)
	}
	changed, err := json.Marshal(pod)
	if err != nil {
		return admission.Errored(http.StatusInternalServerError, err)
	}
	return admission.PatchResponseFromRaw(request.Object.Raw, changed)
}

func (c *cluster) installMesh(t *testing.T) {
	c.OnPodNetwork(t, redirect)
	ca := fixture.CA(t, "mesh", nil)
	listener, err := net.Listen("tcp", box.Host+":0")
	expect.NoError(t, err)
	server := &httptest.Server{
		Listener: listener, Config: &http.Server{Handler: &admission.Webhook{Handler: admission.HandlerFunc(injectProxy)}},
		TLS: &tls.Config{Certificates: []tls.Certificate{fixture.Issue(t, devcert.Server(box.Host), ca).TLS()}},
	}
	server.StartTLS()
	t.Cleanup(server.Close)
	for _, name := range []string{meshFirst, meshLast} {
		c.Apply(t, fmt.Sprintf(meshWebhook, name, server.URL, base64.StdEncoding.EncodeToString([]byte(ca.PEM()))))
		c.await(t, "kubectl -n team-b run ready --image none --dry-run=server -o yaml --labels proxy=ready-proxy,mesh="+name, "name: ready-proxy")
	}
}

func testMeshes(t *testing.T, c *cluster) {
	c.installMesh(t)
	meshed := func(order, place, proxy string) *corev1.Pod {
		name := fmt.Sprintf("meshed-%s-%s-%s", order, place, proxy)
		pod := newPod("team-b/"+name, byTeamPolicy, "sdk", name+"/", "payroll/key")
		pod.Labels["mesh"], pod.Labels["place"], pod.Labels["proxy"] = order, place, proxy
		return pod
	}
	// The injector does not know this proxy, so its pod has to say what it needs.
	unknown := annotate(meshed(meshLast, "ordinary", "other-proxy"), "wait", "false", "skip-containers", "other-proxy")
	pods := []*corev1.Pod{
		meshed(meshFirst, "native", "istio-proxy"), meshed(meshLast, "native", "linkerd-proxy"), meshed(meshLast, "appended", "istio-proxy"),
		meshed(meshFirst, "ordinary", "linkerd-proxy"), meshed(meshLast, "ordinary", "istio-proxy"), unknown,
	}
	hanging := meshed(meshFirst, "ordinary", "other-proxy")
	c.create(t, append(pods, hanging)...)
	for _, pod := range pods {
		c.await(t, "kubectl -n team-b logs -c app "+pod.Name, "done")
		expect.Contains(t, c.run(t, "kubectl -n team-b logs -c "+pod.Labels["proxy"]+" "+pod.Name), ":8443 <nil>")
	}
	stored := c.stored(t, unknown)
	expect.Equal(t, "the skipped proxy's variables", stored.Spec.Containers[0].Env, nil)
	expect.Equal(t, "the warnings, now that it is there", stored.Annotations["injected.certsts.io/warnings"], "")

	// Without that annotation the stand-in has the effect of a real mesh.
	c.await(t, "kubectl -n team-b logs -c certsts-agent "+hanging.Name, "connection refused")
	expect.Equal(t, "the phase of a pod that waits for its proxy", c.stored(t, hanging).Status.Phase, corev1.PodPending)
	c.run(t, "kubectl -n team-b delete pods -l mesh --now --wait=false")
}
