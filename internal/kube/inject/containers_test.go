package inject_test

import (
	"encoding/json"
	"maps"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/certsts/certsts/test/expect"
)

// environment resolves a container's variables as the kubelet does. Every ConfigMap and Secret has the entries.
func environment(c corev1.Container, entries map[string]string) map[string]string {
	env := map[string]string{}
	for _, from := range c.EnvFrom {
		for key, value := range entries {
			env[from.Prefix+key] = value
		}
	}
	for _, v := range c.Env {
		key := ""
		switch {
		case v.ValueFrom == nil:
			for name, value := range maps.Clone(env) {
				v.Value = strings.ReplaceAll(v.Value, "$("+name+")", value)
			}
			env[v.Name] = v.Value
		case v.ValueFrom.ConfigMapKeyRef != nil:
			key = v.ValueFrom.ConfigMapKeyRef.Key
		case v.ValueFrom.SecretKeyRef != nil:
			key = v.ValueFrom.SecretKeyRef.Key
		}
		if value, exists := entries[key]; exists {
			env[v.Name] = value
		}
	}
	return env
}

func TestAChosenRegionStays(t *testing.T) {
	const fromConfigMap = "envFrom: [{configMapRef: {name: settings}}]"
	for name, c := range map[string]struct {
		container string
		entries   map[string]string
		want      string
	}{
		"no choice":                       {"", nil, "eu-1 eu-1"},
		"AWS_REGION":                      {"env: [{name: AWS_REGION, value: own}]", nil, "own own"},
		"AWS_DEFAULT_REGION":              {"env: [{name: AWS_DEFAULT_REGION, value: own}]", nil, "own own"},
		"both":                            {"env: [{name: AWS_REGION, value: a}, {name: AWS_DEFAULT_REGION, value: b}]", nil, "a b"},
		"a key of a ConfigMap":            {"env: [{name: AWS_REGION, valueFrom: {configMapKeyRef: {name: c, key: k}}}]", map[string]string{"k": "own"}, "own own"},
		"another variable":                {"env: [{name: R, value: own}, {name: AWS_REGION, value: $(R)}]", nil, "own own"},
		"the injected one":                {"env: [{name: AWS_REGION, value: $(AWS_DEFAULT_REGION)}]", nil, "eu-1 eu-1"},
		"envFrom without a region":        {fromConfigMap, map[string]string{"OTHER": "x"}, "eu-1 eu-1"},
		"envFrom with AWS_REGION":         {fromConfigMap, map[string]string{"AWS_REGION": "own"}, "own own"},
		"envFrom with the other":          {"envFrom: [{secretRef: {name: s}}]", map[string]string{"AWS_DEFAULT_REGION": "own"}, "own own"},
		"envFrom with both":               {fromConfigMap, map[string]string{"AWS_REGION": "a", "AWS_DEFAULT_REGION": "b"}, "a b"},
		"envFrom with a prefix":           {"envFrom: [{prefix: AWS_, configMapRef: {name: c}}]", map[string]string{"REGION": "own"}, "own own"},
		"envFrom with another prefix":     {"envFrom: [{prefix: DB_, configMapRef: {name: c}}]", map[string]string{"AWS_REGION": "own"}, "eu-1 eu-1"},
		"env and envFrom":                 {"env: [{name: AWS_REGION, value: a}], " + fromConfigMap, map[string]string{"AWS_DEFAULT_REGION": "b"}, "a b"},
		"a named config file":             {"env: [{name: AWS_CONFIG_FILE, value: /config}]", nil, " "},
		"an empty value":                  {"env: [{name: AWS_REGION, value: ''}]", nil, " eu-1"},
		"an optional key":                 {"env: [{name: AWS_REGION, valueFrom: {configMapKeyRef: {name: c, key: k, optional: true}}}]", map[string]string{"k": "own"}, "own own"},
		"an optional key that is missing": {"env: [{name: AWS_REGION, valueFrom: {secretKeyRef: {name: s, key: k, optional: true}}}]", nil, " eu-1"},
		"a mounted config file":           {"volumeMounts: [{name: v, mountPath: /home/app/.aws/}]", nil, " "},
	} {
		t.Run(name, func(t *testing.T) {
			env := environment(admitted(t, podOf(t, byCertificate, "containers: [{name: app, "+c.container+"}]")).Spec.Containers[0], c.entries)
			expect.Equal(t, "AWS_REGION and AWS_DEFAULT_REGION", env["AWS_REGION"]+" "+env["AWS_DEFAULT_REGION"], c.want)
		})
	}
	for _, name := range []string{"AWS_REGION", "AWS_DEFAULT_REGION"} {
		t.Run(name+" from a later webhook", func(t *testing.T) {
			pod := readmitted(t, podOf(t, byCertificate, "containers: [{name: app}]"), func(spec *corev1.PodSpec) {
				spec.Containers[0].Env = append(spec.Containers[0].Env, corev1.EnvVar{Name: name, Value: "own"})
			})
			env := environment(pod.Spec.Containers[0], nil)
			expect.Equal(t, "AWS_REGION and AWS_DEFAULT_REGION", env["AWS_REGION"]+" "+env["AWS_DEFAULT_REGION"], "own own")
		})
	}
}

func TestOnlyAVolumeThatMayHoldAConfigFileWithholdsTheRegion(t *testing.T) {
	for source, want := range map[string]string{
		"emptyDir: {}": "eu-1",
		"secret: {secretName: s, items: [{key: k, path: credentials}]}": "eu-1",
		"configMap: {name: c, items: [{key: k, path: config}]}":         "",
		"secret: {secretName: s}":                                       "",
	} {
		t.Run(source, func(t *testing.T) {
			pod := admitted(t, podOf(t, byCertificate, "volumes: [{name: v, "+source+"}], containers: [{name: app, volumeMounts: [{name: v, mountPath: /root/.aws}]}]"))
			expect.Equal(t, "AWS_REGION", environment(pod.Spec.Containers[0], nil)["AWS_REGION"], want)
			expect.Equal(t, "whether it is warned", strings.Contains(pod.Annotations["injected.certsts.io/warnings"], "gets no region"), want == "")
		})
	}
}

func TestALaterWebhookCannotTurnTLSOn(t *testing.T) {
	pod := admitted(t, podOf(t, byCertificate, "containers: [{name: app}]"))
	pod.Annotations = map[string]string{"certsts.io/tls": "true"}
	text, err := json.Marshal(pod)
	expect.NoError(t, err)
	again := admitted(t, text)
	expect.Equal(t, "the spec", again.Spec, pod.Spec)
	expect.Contains(t, again.Annotations["injected.certsts.io/warnings"], "certsts.io/tls changed after the agent was added")
}

func TestTheLibrariesVariablesYield(t *testing.T) {
	const agent = "http://127.0.0.1:9912"
	for name, c := range map[string]struct{ container, variable, want string }{
		"to nothing":                     {"envFrom: [{configMapRef: {name: c}}]", "AWS_ENDPOINT", agent},
		"to envFrom":                     {"envFrom: [{configMapRef: {name: c}}]", "S3_ENDPOINT_URL", "own"},
		"to env":                         {"env: [{name: AWS_ENDPOINT_URL_STS, value: own}]", "AWS_ENDPOINT_URL_STS", "own"},
		"to an endpoint for everything":  {"env: [{name: AWS_ENDPOINT_URL, value: own}]", "AWS_ENDPOINT", ""},
		"to IRSA, which calls AWS's STS": {"env: [{name: AWS_WEB_IDENTITY_TOKEN_FILE, value: /t}]", "AWS_ENDPOINT_URL_STS", ""},
		"to a profile, which may":        {"env: [{name: AWS_PROFILE, value: p}]", "AWS_ENDPOINT_URL_STS", ""},
	} {
		t.Run(name, func(t *testing.T) {
			app := admitted(t, podOf(t, byCertificate, "containers: [{name: app, "+c.container+"}]")).Spec.Containers[0]
			env := environment(app, map[string]string{"S3_ENDPOINT_URL": "own"})
			expect.Equal(t, c.variable, env[c.variable], c.want)
			expect.Equal(t, "the S3 endpoint", env["AWS_ENDPOINT_URL_S3"], agent)
		})
	}
	t.Run("to IRSA from a later webhook", func(t *testing.T) {
		pod := readmitted(t, podOf(t, byCertificate, "containers: [{name: app}]"), func(spec *corev1.PodSpec) {
			spec.Containers[0].Env = append(spec.Containers[0].Env, corev1.EnvVar{Name: "AWS_WEB_IDENTITY_TOKEN_FILE", Value: "/t"})
		})
		expect.Lacks(t, describe(pod.Spec.Containers[0]), "AWS_ENDPOINT_URL_STS")
		expect.Contains(t, pod.Annotations["injected.certsts.io/warnings"], "has IRSA")
	})
	t.Run("to too many sources to refer to", func(t *testing.T) {
		pod := admitted(t, podOf(t, byCertificate, "containers: [{name: app, envFrom: ["+strings.Repeat("{configMapRef: {name: c}},", 257)+"]}]"))
		expect.Equal(t, "the container", describe(pod.Spec.Containers[0]), "app: AWS_ENDPOINT_URL_S3 AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY")
		expect.Contains(t, pod.Annotations["injected.certsts.io/warnings"], "more than 256 envFrom entries")
	})
}

func TestAContainerIsInjectedWhollyOrNotAtAll(t *testing.T) {
	const direct, ownKey = "certsts.io/mode: direct", "{name: AWS_ACCESS_KEY_ID, value: own}"
	for name, c := range map[string]struct {
		annotations, variable string
		injected              bool
	}{
		"a key of its own":                   {"", ownKey, false},
		"half a key from a Secret":           {"", "{name: AWS_SECRET_ACCESS_KEY, valueFrom: {secretKeyRef: {name: s, key: k}}}", false},
		"a key of its own, with TLS":         {"certsts.io/tls: 'true'", ownKey, false},
		"an endpoint of its own":             {"", "{name: AWS_ENDPOINT_URL_S3, value: 'https://s3.example.com'}", false},
		"EKS Pod Identity, in direct mode":   {direct, "{name: AWS_CONTAINER_CREDENTIALS_FULL_URI, value: 'http://pod-identity.example/v1'}", false},
		"a key that may be the local one":    {"certsts.io/local-key: mine", ownKey, true},
		"the agent's endpoint, by name":      {"", "{name: AWS_ENDPOINT_URL_S3, value: 'http://localhost:9912'}", true},
		"an endpoint that cannot be read":    {"", "{name: AWS_ENDPOINT_URL_S3, valueFrom: {configMapKeyRef: {name: c, key: k}}}", true},
		"a key for AWS, and direct mode too": {direct, ownKey, true},
	} {
		t.Run(name, func(t *testing.T) {
			text := podOf(t, annotated(c.annotations), "containers: [{name: app, env: ["+c.variable+"]}, {name: other}]")
			pod := admitted(t, text)
			app, other := pod.Spec.Containers[0], pod.Spec.Containers[1]
			if c.injected {
				expect.Equal(t, "whether it has all that the other has", len(app.Env) >= len(other.Env), true)
			} else {
				expect.Equal(t, "the container", app, decode(t, text).Spec.Containers[0])
			}
			expect.Contains(t, describe(other), "AWS_REGION")
			expect.Contains(t, pod.Annotations["injected.certsts.io/warnings"], `the container "app" sets AWS_`)
		})
	}
	t.Run("a key from a later webhook", func(t *testing.T) {
		key := []corev1.EnvVar{{Name: "AWS_ACCESS_KEY_ID", Value: "own"}, {Name: "AWS_SECRET_ACCESS_KEY", Value: "own"}}
		pod := readmitted(t, podOf(t, byCertificate, "containers: [{name: app}]"), func(spec *corev1.PodSpec) {
			spec.Containers[0].Env = append(spec.Containers[0].Env, key...)
		})
		expect.Equal(t, "the container", describe(pod.Spec.Containers[0]), "app: AWS_REGION AWS_DEFAULT_REGION AWS_ALLOW_HTTP AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY")
		expect.Equal(t, "its key", pod.Spec.Containers[0].Env[3:], key)
	})
	t.Run("a key that a later webhook has replaced", func(t *testing.T) {
		pod := readmitted(t, podOf(t, byCertificate, "containers: [{name: app}]"), func(spec *corev1.PodSpec) {
			for index, v := range spec.Containers[0].Env {
				if strings.Contains(v.Name, "ACCESS_KEY") {
					spec.Containers[0].Env[index].Value = "own"
				}
			}
		})
		expect.Equal(t, "the container", describe(pod.Spec.Containers[0]), "app: AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY AWS_REGION AWS_DEFAULT_REGION AWS_ALLOW_HTTP")
	})
}
