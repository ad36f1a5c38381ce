package inject_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/certsts/certsts/internal/kube/inject"
	"github.com/certsts/certsts/test/expect"
)

// startup lists the init containers, and says what the agent's probe waits for.
func startup(t *testing.T, pod *corev1.Pod) string {
	t.Helper()
	var names []string
	for _, c := range pod.Spec.InitContainers {
		names = append(names, c.Name)
	}
	agent, awaited := agentOf(t, pod), "credentials"
	if agent.StartupProbe == nil {
		awaited = "nothing"
	} else if environment(agent, nil)["CERTSTS_CHECK_LISTENING"] == "true" {
		awaited = "its socket"
	}
	return strings.Join(names, " ") + ", waiting for " + awaited
}

func TestTheAgentStartsAfterAMesh(t *testing.T) {
	native := func(name string) corev1.Container {
		return corev1.Container{Name: name, RestartPolicy: new(corev1.ContainerRestartPolicyAlways)}
	}
	for name, c := range map[string]struct {
		annotations string
		mesh        func(*corev1.PodSpec)
		want        string
	}{
		"Istio's native sidecar": {"", func(spec *corev1.PodSpec) {
			spec.InitContainers = slices.Insert(spec.InitContainers, 0, corev1.Container{Name: "istio-validation"}, native("istio-proxy"))
		}, "istio-validation istio-proxy certsts-agent first, waiting for credentials"},
		"a native sidecar that comes last": {"", func(spec *corev1.PodSpec) {
			spec.InitContainers = append(spec.InitContainers, corev1.Container{Name: "linkerd-init"}, native("linkerd-proxy"))
		}, "first linkerd-init linkerd-proxy certsts-agent, waiting for credentials"},
		"an ordinary container": {"", func(spec *corev1.PodSpec) {
			spec.Containers = append(spec.Containers, corev1.Container{Name: "linkerd-proxy"})
		}, "certsts-agent first, waiting for its socket"},
		"an ordinary container that the pod has bypassed": {"certsts.io/wait: 'true'", func(spec *corev1.PodSpec) {
			spec.Containers = append(spec.Containers, corev1.Container{Name: "istio-proxy"})
		}, "certsts-agent first, waiting for credentials"},
		"no mesh, and no waiting":  {"certsts.io/wait: 'false'", func(*corev1.PodSpec) {}, "certsts-agent first, waiting for nothing"},
		"no waiting, but CA files": {"certsts.io/wait: 'false', certsts.io/tls: 'true'", func(*corev1.PodSpec) {}, "certsts-agent first, waiting for its socket"},
	} {
		t.Run(name, func(t *testing.T) {
			text := podOf(t, annotated(c.annotations), "initContainers: [{name: first}], containers: [{name: app}]")
			meshed := decode(t, text)
			c.mesh(&meshed.Spec)
			meshedText, err := json.Marshal(meshed)
			expect.NoError(t, err)
			for order, pod := range map[string]*corev1.Pod{"the mesh ran first": admitted(t, meshedText), "the mesh ran last": readmitted(t, text, c.mesh)} {
				expect.Equal(t, "the start when "+order, startup(t, pod), c.want)
				for _, container := range slices.Concat(pod.Spec.InitContainers, pod.Spec.Containers) {
					ofMesh := strings.HasPrefix(container.Name, "istio-") || strings.HasPrefix(container.Name, "linkerd-")
					expect.Equal(t, "whether "+container.Name+" is left alone", container.Env == nil, ofMesh)
				}
				warned := strings.Contains(pod.Annotations["injected.certsts.io/warnings"], `"first" runs before the mesh's proxy`)
				expect.Equal(t, "whether the init container is warned of", warned, name == "an ordinary container" || name == "a native sidecar that comes last")
			}
		})
	}
	t.Run("a proxy that the mesh turns into a native sidecar", func(t *testing.T) {
		pod := readmitted(t, podOf(t, byCertificate, "containers: [{name: app}, {name: istio-proxy}]"), func(spec *corev1.PodSpec) {
			spec.Containers, spec.InitContainers = spec.Containers[:1], slices.Insert(spec.InitContainers, 0, native("istio-proxy"))
		})
		expect.Equal(t, "the start", startup(t, pod), "istio-proxy certsts-agent, waiting for credentials")
	})
}

// injectedBy returns a pod as an injector with other settings admits it.
func injectedBy(t *testing.T, text []byte, change func(*inject.Config)) (*corev1.Pod, error) {
	t.Helper()
	other := config
	change(&other)
	result, err := inject.Pod(decode(t, text), other)
	return decode(t, apply(t, text, result)), err
}

// The agent's image may be pinned to a release that has only these flags, and that refuses any other.
func TestAnOlderAgentKnowsTheFlags(t *testing.T) {
	for annotations, want := range map[string]string{
		"": "--s3-listen=127.0.0.1:9912",
		"certsts.io/wait: 'false', certsts.io/memory-limit: 1Gi": "--s3-listen=127.0.0.1:9912",
		"certsts.io/mode: direct, certsts.io/duration: 12h":      "--listen=127.0.0.1:9911 --duration=12h0m0s",
		"certsts.io/mode: direct, certsts.io/duration: '900'":    "--listen=127.0.0.1:9911 --duration=15m0s",
	} {
		agent := agentOf(t, admitted(t, podOf(t, annotated(annotations), "containers: [{name: app}, {name: istio-proxy}]")))
		expect.Equal(t, "the flags for "+annotations, strings.Join(agent.Args, " "), want)
	}
}

func TestTheOperatorsSettingsReachThePod(t *testing.T) {
	pod, err := injectedBy(t, podOf(t, byCertificate, "imagePullSecrets: [{name: own}, {name: both}], containers: [{name: app}]"), func(c *inject.Config) {
		c.PullSecrets, c.UpstreamTimeout, c.StallTimeout = []string{"both", "agent"}, 10*time.Minute, time.Hour
	})
	expect.NoError(t, err)
	expect.Equal(t, "the pull secrets", pod.Spec.ImagePullSecrets, []corev1.LocalObjectReference{{Name: "own"}, {Name: "both"}, {Name: "agent"}})
	env := environment(agentOf(t, pod), nil)
	expect.Equal(t, "the timeouts", env["CERTSTS_GATEWAY_TIMEOUT"]+" "+env["CERTSTS_STALL_TIMEOUT"], "10m30s 1h0m0s")
}

func TestALongCABundleFitsInAPod(t *testing.T) {
	text := podOf(t, annotated("certsts.io/mode: direct"), "containers: [{name: app}]")
	bundle := strings.Repeat("0123456789", 40<<10)
	pod, err := injectedBy(t, text, func(c *inject.Config) { c.ServerCAs = bundle })
	expect.NoError(t, err)
	agent, joined := agentOf(t, pod), ""
	for _, variable := range agent.Env {
		expect.Equal(t, "whether Linux takes "+variable.Name, len(variable.Name+"="+variable.Value) < 128<<10, true)
		if strings.HasPrefix(variable.Name, "CERTSTS_SERVER_CAS") {
			joined += variable.Value
		}
	}
	expect.Equal(t, "whether the parts are the bundle", joined == bundle, true)
	expect.Equal(t, "the annotations, which could not hold it", len(pod.Annotations), 1)
	expect.Contains(t, strings.Join(agent.Args, " "), "--write-ca-file=/var/run/certsts/ca/ca.crt")

	_, err = injectedBy(t, text, func(c *inject.Config) { c.ServerCAs = strings.Repeat(bundle, 3) })
	expect.Fails(t, err, "a pod can carry 1048576")
}

func TestAnotherReleasesPodIsLeftAlone(t *testing.T) {
	theirs, err := injectedBy(t, podOf(t, annotated("certsts.io/mode: direct"), "containers: [{name: app}]"), func(c *inject.Config) {
		c.STSEndpoint, c.S3Endpoint = "https://other.svc:1", "https://other.svc:2"
	})
	expect.NoError(t, err)
	theirs.Spec.Containers = append(theirs.Spec.Containers, corev1.Container{Name: "later"})
	result, err := inject.Pod(theirs, config)
	expect.NoError(t, err)
	expect.Equal(t, "the result", result, inject.Result{})
}

func TestEphemeralContainersGetWhatTheOthersHave(t *testing.T) {
	for _, annotations := range []string{"", "certsts.io/tls: 'true', certsts.io/port: '2000'", "certsts.io/mode: direct, certsts.io/local-key: mine"} {
		old := admitted(t, podOf(t, annotated(annotations), "containers: [{name: app}], ephemeralContainers: [{name: earlier}]"))
		pod := old.DeepCopy()
		// Whatever has been done to the metadata since, the running agent counts.
		pod.ObjectMeta = metav1.ObjectMeta{Annotations: map[string]string{"certsts.io/port": "none", "certsts.io/skip-containers": "skipped"}}
		for _, name := range []string{"app", "skipped"} {
			pod.Spec.EphemeralContainers = append(pod.Spec.EphemeralContainers, corev1.EphemeralContainer{EphemeralContainerCommon: corev1.EphemeralContainerCommon{Name: name}})
		}
		text, err := json.Marshal(pod)
		expect.NoError(t, err)
		var got []corev1.Container
		for _, c := range decode(t, apply(t, text, inject.EphemeralContainers(pod, old, config))).Spec.EphemeralContainers {
			got = append(got, corev1.Container(c.EphemeralContainerCommon))
		}
		expect.Equal(t, "the containers with "+annotations, got, []corev1.Container{{Name: "earlier"}, old.Spec.Containers[0], {Name: "skipped"}})
	}
	plain := decode(t, podOf(t, byCertificate, "containers: [{name: app}], ephemeralContainers: [{name: debugger}]"))
	expect.Equal(t, "the result for a pod that was labelled later", inject.EphemeralContainers(plain, &corev1.Pod{}, config), inject.Result{})
}

func TestAServiceAccountLabelsItsPods(t *testing.T) {
	type entries = map[string]string
	for name, c := range map[string]struct {
		metadata                     string
		account, labels, annotations entries
		refusal                      string
	}{
		"the label and the annotations": {
			account: entries{"certsts.io/policy": "lake", "certsts.io/tls": "true", "other": "x"},
			labels:  entries{"certsts.io/policy": "lake"}, annotations: entries{"certsts.io/tls": "true"},
		},
		"the pod's annotations stay": {
			metadata: "labels: {app: a}, annotations: {certsts.io/port: '2000'}", account: entries{"certsts.io/certificate": "tls", "certsts.io/port": "3000"},
			labels: entries{"app": "a", "certsts.io/certificate": "tls"}, annotations: entries{"certsts.io/port": "2000"},
		},
		"a labelled pod takes nothing": {
			metadata: byCertificate, account: entries{"certsts.io/policy": "lake", "certsts.io/mode": "direct"}, labels: entries{"certsts.io/certificate": "tls"},
		},
		"an account that asks for no agent": {account: entries{"certsts.io/tls": "true"}},
		"both":                              {account: entries{"certsts.io/policy": "a", "certsts.io/certificate": "b"}, refusal: "both the labels"},
		"a mistyped annotation":             {account: entries{"certsts.io/policy": "a", "certsts.io/mod": "direct"}, refusal: "certsts.io/mod is unknown"},
		"a value that no label can have":    {account: entries{"certsts.io/policy": "a b"}, refusal: "becomes the pod's label"},
	} {
		t.Run(name, func(t *testing.T) {
			text := podOf(t, c.metadata, "containers: [{name: app}]")
			result, err := inject.FromServiceAccount(decode(t, text), &corev1.ServiceAccount{ObjectMeta: metav1.ObjectMeta{Name: "etl", Annotations: c.account}})
			if c.refusal != "" {
				expect.Fails(t, err, `the ServiceAccount "etl"`, c.refusal)
				return
			}
			expect.NoError(t, err)
			expect.Equal(t, "the metadata", decode(t, apply(t, text, result)).ObjectMeta, metav1.ObjectMeta{Labels: c.labels, Annotations: c.annotations})
		})
	}
}
