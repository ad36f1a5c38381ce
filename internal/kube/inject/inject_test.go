package inject_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"

	jsonpatch "github.com/evanphx/json-patch/v5"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/yaml"

	"github.com/certsts/certsts/internal/kube/inject"
	"github.com/certsts/certsts/test/expect"
)

const byCertificate = "labels: {certsts.io/certificate: tls}"

var config = inject.Config{Image: "agent", Region: "eu-1", Signer: "certsts.io/s", STSEndpoint: "https://s.n.svc:1", ServerCAs: "the CAs", CheckPolicy: func(name string) error {
	if name != "lake" {
		return errors.New("not issuable")
	}
	return nil
}}

// admit returns a pod's JSON as the API server has it after the webhook.
func admit(t *testing.T, text []byte) ([]byte, inject.Result, error) {
	t.Helper()
	var pod corev1.Pod
	expect.NoError(t, json.Unmarshal(text, &pod))
	result, err := inject.Pod(&pod, config)
	if err != nil || result.Patch == nil {
		return text, result, err
	}
	encoded, err := json.Marshal(result.Patch)
	expect.NoError(t, err)
	patch, err := jsonpatch.DecodePatch(encoded)
	expect.NoError(t, err)
	text, err = patch.Apply(text)
	expect.NoError(t, err)
	return text, result, nil
}

func podOf(t *testing.T, metadata, spec string) []byte {
	t.Helper()
	text, err := yaml.YAMLToJSON(fmt.Appendf(nil, "{metadata: {%s}, spec: {%s}}", metadata, spec))
	expect.NoError(t, err)
	return text
}

func describe(c corev1.Container) string {
	words := []string{c.Name + ":"}
	for _, variable := range c.Env {
		words = append(words, variable.Name)
	}
	for _, mount := range c.VolumeMounts {
		words = append(words, mount.Name)
	}
	return strings.Join(words, " ")
}

func TestWhatAPodGets(t *testing.T) {
	const spec = "future: kept, initContainers: [{name: first}], containers: [{name: app, future: kept, env: [{name: AWS_REGION, value: own}]}, {name: other}]"
	const keys, direct = "AWS_ENDPOINT_URL_S3 AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY", "AWS_CONTAINER_CREDENTIALS_FULL_URI AWS_CONTAINER_AUTHORIZATION_TOKEN CERTSTS_S3_ENDPOINT CERTSTS_CA_FILE"
	for metadata, want := range map[string]struct{ app, other, says string }{
		byCertificate: {keys + " AWS_DEFAULT_REGION AWS_REGION", " " + keys + " AWS_REGION AWS_DEFAULT_REGION", `"secretName":"tls"`},
		"labels: {certsts.io/policy: lake}, annotations: {certsts.io/skip-containers: 'first, other', certsts.io/port: '2000'}": {
			keys + " AWS_DEFAULT_REGION AWS_REGION", "", "http://127.0.0.1:2000",
		},
		byCertificate + ", annotations: {certsts.io/mode: direct, certsts.io/skip-containers: other, certsts.io/local-key: mine}": {
			direct + " AWS_DEFAULT_REGION AWS_REGION certsts-ca", "", `"secretKeyRef":{"name":"mine","key":"AWS_SECRET_ACCESS_KEY"}`,
		},
	} {
		text, result, err := admit(t, podOf(t, metadata, spec))
		expect.NoError(t, err)
		var pod corev1.Pod
		expect.NoError(t, json.Unmarshal(text, &pod))
		expect.Equal(t, "the containers", []string{pod.Spec.InitContainers[0].Name, describe(pod.Spec.Containers[0]), describe(pod.Spec.Containers[1])},
			[]string{"certsts-agent", "app: " + want.app, "other:" + want.other})
		expect.Contains(t, string(text), want.says)
		expect.Equal(t, "the unknown fields", strings.Count(string(text), `"future":"kept"`), 2)
		expect.Equal(t, "the warnings", result.Warnings, nil)
		_, again, err := admit(t, text)
		expect.NoError(t, err)
		expect.Equal(t, "a second invocation", again, inject.Result{})
	}
}

func TestADirectApplicationGetsTheServersCAs(t *testing.T) {
	text, _, err := admit(t, podOf(t, byCertificate+", annotations: {certsts.io/mode: direct}", "containers: [{name: app}]"))
	expect.NoError(t, err)
	expect.Contains(t, string(text), `"injected.certsts.io/server-cas":"the CAs"`, `"fieldPath":"metadata.annotations['injected.certsts.io/server-cas']"`)
}

func TestEachPodHasAKeyOfItsOwn(t *testing.T) {
	pod := podOf(t, byCertificate, "containers: [{name: app}]")
	first, _, _ := admit(t, pod)
	second, _, _ := admit(t, pod)
	expect.Lacks(t, string(first), string(second))
}

func TestWhatIsRefusedOrWarnedOf(t *testing.T) {
	const app = "containers: [{name: app}]"
	annotated := func(text string) string { return byCertificate + ", annotations: {" + text + "}" }
	for _, c := range []struct{ metadata, spec, says string }{
		{"labels: {certsts.io/certificate: a, certsts.io/policy: lake}", app, "error: the pod has both"},
		{"labels: {certsts.io/certificate: Not_A_Name}", app, "error: the label certsts.io/certificate must be"},
		{"labels: {certsts.io/policy: other}", app, "error: not issuable"},
		{"labels: {certsts.io/certificate: a, certsts.io/mode: direct}", app, "error: the label certsts.io/mode is unknown"},
		{annotated("certsts.io/mod: direct"), app, "error: the annotation certsts.io/mod is unknown"},
		{annotated("certsts.io/mode: proxy"), app, `error: the annotation certsts.io/mode must be "direct"`},
		{annotated("certsts.io/port: '80'"), app, "error: the annotation certsts.io/port must be a port"},
		{annotated("certsts.io/skip-containers: ap"), app, "which is no container"},
		{byCertificate, "hostNetwork: true, " + app, "error: with hostNetwork"},
		{annotated("certsts.io/local-key: mine"), "hostNetwork: true, dnsPolicy: ClusterFirstWithHostNet, " + app, "error: <nil>, warnings: []"},
		{annotated("certsts.io/local-key: mine"), "hostNetwork: true, dnsPolicy: ClusterFirst, " + app, "set dnsPolicy to ClusterFirstWithHostNet"},
		{byCertificate, "dnsPolicy: Default, " + app, "does not use the cluster's DNS"},
		{byCertificate, "containers: [{name: app, ports: [{containerPort: 9912}]}]", "choose another"},
		{byCertificate, "containers: [{name: certsts-agent}]", "rename that container"},
		{byCertificate, "containers: [{name: app, env: [{name: AWS_ACCESS_KEY_ID, value: x}]}]", "warnings: [certsts: the container \"app\" sets AWS_ACCESS_KEY_ID itself"},
		{byCertificate, "containers: [{name: app, env: [{name: http_proxy, value: x}]}]", "add 127.0.0.1 to its NO_PROXY"},
	} {
		_, result, err := admit(t, podOf(t, c.metadata, c.spec))
		expect.Contains(t, fmt.Sprintf("error: %v, warnings: %v", err, result.Warnings), c.says)
	}
}
