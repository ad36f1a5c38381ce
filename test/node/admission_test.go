//go:build node

package node

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/yaml"

	"github.com/certsts/certsts/test/box"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

const byTeamPolicy = "certsts.io/policy=reportsTeams"

func TestPodsThatPeopleHave(t *testing.T) {
	t.Parallel()
	onNode(t, func(c *cluster) {
		c.install(t, "--set podCertificates.enabled=true --set replicaCount=1")
		c.applySamples(t)
		for _, name := range []string{"reportsTeams", "unlisted"} {
			policy := fixture.Policy(name, fixture.Allow("s3:*", "reports reports/*"))
			policy.Spec.IssuableIn = []string{"team-*"}
			c.Put(t, policy)
			c.AwaitReason(t, "stspolicy/"+policy.Name, "Ready")
		}
		c.createNamespaces(t, "team-b", "team-quota", "team-range", "team-charts")

		t.Run("resources", func(t *testing.T) { testResources(t, c) })
		t.Run("variables and warnings", func(t *testing.T) { testVariables(t, c) })
		t.Run("meshes", func(t *testing.T) { testMeshes(t, c) })
		t.Run("a ServiceAccount", func(t *testing.T) { testServiceAccount(t, c) })

		t.Run("a policy outside allowedPolicies is refused", func(t *testing.T) {
			refusal := c.TryApply(t, fixture.YAML(t, newPod("team-b/unlisted", "certsts.io/policy=unlisted"))).String()
			expect.Contains(t, refusal, "exit 1", `IdentityTLS "certsts-pods"`, `allowedPolicies do not include "unlisted"`)
		})

		t.Run("TLS, and kubectl debug", func(t *testing.T) {
			pod := annotate(newPod("team-b/tls", byTeamPolicy, "proxy", "127.0.0.1:1500"), "tls", "true")
			pod.Spec.InitContainers = []corev1.Container{container("first", 2000, "unseekable", "tls/first")}
			c.create(t, pod)
			c.run(t, "kubectl -n team-b wait --for=condition=Ready --timeout=2m pod/tls")
			// The application would not load a new CA, so an agent that has crashed comes back with its key.
			c.run(t, `id=$(kubectl -n team-b get pod tls -o jsonpath='{.status.initContainerStatuses[0].containerID}')`, `ctr --namespace k8s.io tasks kill --signal KILL "${id#*//}"`)
			c.await(t, `kubectl -n team-b get pod tls -o jsonpath='{.status.initContainerStatuses[0].restartCount} {.status.initContainerStatuses[0].started}'`, "1 true")
			c.run(t, "kubectl -n team-b debug tls --container debugger --image "+appImage+" -- "+filepath.Join(shared, "app")+" unseekable tls/debugger")
			c.await(t, "kubectl -n team-b logs tls -c debugger", "done")
		})

		t.Run("500 uploads at once fit in 128Mi", func(t *testing.T) {
			pod := annotate(newPod("team-b/crowd", byTeamPolicy, "crowd", "crowd/"), "memory-limit", "128Mi")
			c.create(t, pod)
			c.awaitSuccess(t, pod)
			expect.Equal(t, "the agent's restarts", c.stored(t, pod).Status.InitContainerStatuses[0].RestartCount, 0)
		})

		t.Run("the egress recipe selects the server", func(t *testing.T) {
			var recipe networkingv1.NetworkPolicy
			expect.NoError(t, yaml.UnmarshalStrict([]byte(rig.BlocksUnder(t, "docs/pods.md", "Default-deny namespaces", "yaml")[0]), &recipe))
			rule := recipe.Spec.Egress[0]
			expect.Equal(t, "the namespaces", c.run(t, "kubectl get namespaces -o name -l "+metav1.FormatLabelSelector(rule.To[0].NamespaceSelector)), "namespace/certsts\n")
			ports := c.run(t, "kubectl -n certsts get pods -o jsonpath='{..ports[*].containerPort}' -l "+metav1.FormatLabelSelector(rule.To[0].PodSelector))
			expect.Contains(t, ports, rule.Ports[0].Port.String(), rule.Ports[1].Port.String())
		})

		t.Run("a private image, a long CA bundle and a duration", func(t *testing.T) { testOperatorSettings(t, c) })

		t.Run("two releases do not warn of each other's resources", func(t *testing.T) {
			c.run(t, `helm install second charts/certsts -n second --create-namespace --wait --set image.repository="$IMAGE" --set replicaCount=1 --set injector.enabled=false`)
			policy := fixture.YAML(t, fixture.Policy("shared", fixture.Allow("s3:GetObject", "reports/*")))
			c.await(t, "kubectl apply -n team-b --dry-run=server -f - <<'END'\n"+policy+"\nEND", `the certsts in the namespace "second" reads resources only there`)
			for _, home := range []string{namespace, "second"} {
				result := c.TryApply(t, policy, "-n", home)
				expect.Equal(t, "the status and the warnings in "+home, fmt.Sprint(result.Status, " ", result.Stderr), "0 ")
			}
		})
	})
}

func (c *cluster) createNamespaces(t *testing.T, names ...string) {
	t.Helper()
	for _, name := range names {
		c.run(t, "kubectl create namespace "+name, "kubectl -n "+name+" wait --for=create serviceaccount/default")
	}
}

// annotate takes the names of certsts's annotations, each followed by its value.
func annotate(pod *corev1.Pod, pairs ...string) *corev1.Pod {
	for pair := range slices.Chunk(pairs, 2) {
		metav1.SetMetaDataAnnotation(&pod.ObjectMeta, "certsts.io/"+pair[0], pair[1])
	}
	return pod
}

func (c *cluster) stored(t *testing.T, pod *corev1.Pod) *corev1.Pod {
	t.Helper()
	var now corev1.Pod
	expect.NoError(t, c.Client.Get(t.Context(), client.ObjectKeyFromObject(pod), &now))
	return &now
}

func testResources(t *testing.T, c *cluster) {
	c.run(t, "kubectl -n team-quota create quota cpu --hard limits.cpu=4,limits.memory=4Gi,requests.cpu=4,requests.memory=4Gi",
		"kubectl -n team-quota wait --for=jsonpath='{.status.used}' quota/cpu")
	c.Apply(t, `{apiVersion: v1, kind: LimitRange, metadata: {name: range, namespace: team-range},
  spec: {limits: [{type: Container, min: {cpu: 50m}, max: {memory: 128Mi}}]}}`)
	amounts := func(cpu string) corev1.ResourceList {
		return corev1.ResourceList{"cpu": resource.MustParse(cpu), "memory": resource.MustParse("128Mi")}
	}
	sized := func(name, request string) *corev1.Pod {
		pod := newPod(name, byTeamPolicy, "nothing")
		pod.Spec.Containers[0].Resources = corev1.ResourceRequirements{Requests: amounts(request), Limits: amounts("300m")}
		return pod
	}
	podLevel, podLimits := sized("team-quota/pod-level", "300m"), newPod("team-quota/pod-limits", byTeamPolicy, "nothing")
	podLevel.Spec.Resources, podLimits.Spec.Resources = &podLevel.Spec.Containers[0].Resources, &corev1.ResourceRequirements{Limits: amounts("300m")}
	ranged := sized("team-range/ranged", "100m")
	c.await(t, "kubectl apply --dry-run=server -f - <<'END'\n"+fixture.YAML(t, ranged)+"\nEND", "minimum cpu usage per Container is 50m")
	classes := map[*corev1.Pod]corev1.PodQOSClass{
		sized("team-quota/burstable", "100m"): corev1.PodQOSBurstable, sized("team-quota/guaranteed", "300m"): corev1.PodQOSGuaranteed,
		podLevel: corev1.PodQOSGuaranteed, podLimits: corev1.PodQOSGuaranteed,
		annotate(ranged, "cpu-request", "50m", "memory-limit", "128Mi"): corev1.PodQOSBurstable,
	}
	c.create(t, slices.Collect(maps.Keys(classes))...)
	for pod, class := range classes {
		c.awaitSuccess(t, pod)
		expect.Equal(t, "the class of "+pod.Name, c.stored(t, pod).Status.QOSClass, class)
	}
}

func testVariables(t *testing.T, c *cluster) {
	c.run(t, "kubectl -n team-b create configmap chosen --from-literal AWS_DEFAULT_REGION=eu-west-3 --from-literal S3_ENDPOINT_URL=own",
		"kubectl -n team-b create configmap other --from-literal COLOUR=red")
	printing := func(name, configMap string, env ...corev1.EnvVar) corev1.Container {
		app := container(name, 1000, "env", "AWS_REGION", "AWS_DEFAULT_REGION", "S3_ENDPOINT_URL")
		app.Env, app.EnvFrom = env, []corev1.EnvFromSource{{ConfigMapRef: &corev1.ConfigMapEnvSource{LocalObjectReference: corev1.LocalObjectReference{Name: configMap}}}}
		return app
	}
	pod := newPod("team-b/regions", byTeamPolicy)
	pod.Spec.Containers = []corev1.Container{
		printing("from", "chosen"), printing("none", "other"), printing("env", "other", corev1.EnvVar{Name: "AWS_REGION", Value: "$(COLOUR)-1"}),
		printing("key", "other", corev1.EnvVar{Name: "AWS_ACCESS_KEY_ID", Value: "own"}),
	}
	// Applying it again must not trip over the variables that are there twice.
	c.create(t, pod, pod)

	// Nobody sees the warnings that a Deployment's pods get.
	app := container("app", 1000, "proxy", "127.0.0.1:1500")
	app.Env = []corev1.EnvVar{{Name: "AWS_USE_DUALSTACK_ENDPOINT", Value: "true"}}
	c.Apply(t, fixture.YAML(t, &appsv1.Deployment{
		TypeMeta: metav1.TypeMeta{APIVersion: "apps/v1", Kind: "Deployment"}, ObjectMeta: metav1.ObjectMeta{Namespace: "team-b", Name: "warned"},
		Spec: appsv1.DeploymentSpec{Selector: &metav1.LabelSelector{MatchLabels: map[string]string{"app": "warned"}}, Template: corev1.PodTemplateSpec{
			ObjectMeta: metav1.ObjectMeta{Labels: map[string]string{"app": "warned", "certsts.io/policy": "reportsTeams"}},
			Spec:       corev1.PodSpec{Containers: []corev1.Container{app}},
		}},
	}))

	c.awaitSuccess(t, pod)
	for name, want := range map[string]string{
		"from": "AWS_REGION=eu-west-3;AWS_DEFAULT_REGION=eu-west-3;S3_ENDPOINT_URL=own;",
		"none": "AWS_REGION=us-east-1;AWS_DEFAULT_REGION=us-east-1;S3_ENDPOINT_URL=http://127.0.0.1:9912;",
		"env":  "AWS_REGION=red-1;AWS_DEFAULT_REGION=red-1;S3_ENDPOINT_URL=http://127.0.0.1:9912;",
		"key":  "AWS_REGION=;AWS_DEFAULT_REGION=;S3_ENDPOINT_URL=;",
	} {
		expect.Contains(t, c.run(t, "kubectl -n team-b logs regions -c "+name), want)
	}
	c.await(t, "kubectl -n team-b logs deployment/warned -c certsts-agent", "sets AWS_USE_DUALSTACK_ENDPOINT")
	expect.Contains(t, c.run(t, `kubectl -n team-b get pods -l app=warned -o jsonpath='{..annotations.injected\.certsts\.io/warnings}'`), "sets AWS_USE_DUALSTACK_ENDPOINT")
}

func testServiceAccount(t *testing.T, c *cluster) {
	for _, name := range []string{"team-charts", "team-b"} {
		c.run(t, "kubectl -n "+name+" create serviceaccount etl", "kubectl -n "+name+" annotate serviceaccount etl certsts.io/policy=reportsTeams certsts.io/port=2000")
	}
	c.run(t, "kubectl label namespace team-charts certsts.io/injection=enabled")
	chart, unlabelled := newPod("team-charts/chart", "", "sdk", "chart/", "payroll/key"), newPod("team-b/chart", "", "nothing")
	chart.Spec.ServiceAccountName, unlabelled.Spec.ServiceAccountName = "etl", "etl"
	c.await(t, "kubectl apply --dry-run=server -o yaml -f - <<'END'\n"+fixture.YAML(t, chart)+"\nEND", "certsts-agent")
	otherAccount := newPod("team-charts/plain", "", "nothing")
	c.create(t, chart, unlabelled, otherAccount)
	expect.Contains(t, c.awaitSuccess(t, chart), "http://127.0.0.1:2000")
	expect.Equal(t, "the agents without the namespace's label", len(c.stored(t, unlabelled).Spec.InitContainers), 0)
	expect.Equal(t, "the agents without the annotation", len(c.stored(t, otherAccount).Spec.InitContainers), 0)
}

func testOperatorSettings(t *testing.T, c *cluster) {
	registry := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: box.Registry})
	private := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if user, password, _ := r.BasicAuth(); user != "team" || password != "letmein" {
			w.Header().Set("WWW-Authenticate", `Basic realm="private"`)
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		registry.ServeHTTP(w, r)
	}))
	defer private.Close()
	host := private.Listener.Addr().String()
	privateImage := strings.Replace(c.run(t, "kubectl -n certsts get deployment certsts -o jsonpath='{..containers[0].image}'"), box.Registry, host, 1)

	// The server's CA comes last, and the bundle is longer than a variable, and than a pod's annotations.
	var bundle strings.Builder
	for i := 0; bundle.Len() < 300<<10; i++ {
		bundle.WriteString(fixture.CA(t, fmt.Sprint("other ", i), nil).PEM())
	}
	bundle.Write(c.Secret(t, namespace, "certsts-serving")["ca.crt"])
	rig.WriteFile(t, filepath.Join(c.dir, "ca.crt"), bundle.String())
	// Without a ca.crt of its own, the agent has only the bundle.
	c.run(t, `kubectl -n team-a get secret reports-writer-tls -o json | jq 'del(.data["ca.crt"]) | .metadata = {name: "no-ca"}' | kubectl -n team-a create -f -`,
		"kubectl -n certsts create configmap bundle --from-file ca.crt",
		"kubectl -n team-a create secret docker-registry pull --docker-server "+host+" --docker-username team --docker-password letmein")
	c.upgrade(t, "--set tls.caConfigMap=bundle --set injector.image="+privateImage+" --set 'injector.imagePullSecrets[0].name=pull'")
	c.awaitReplicas(t, 1)

	pod := annotate(newPod("team-a/signer", "certsts.io/certificate=no-ca", "presign"), "mode", "direct", "duration", "12h")
	pod.Spec.Containers = append(pod.Spec.Containers, container("expiry", 2000, "expiry"))
	c.create(t, pod)
	expect.Contains(t, c.awaitSuccess(t, pod), "X-Amz-Signature", "the credentials last for 12h")
	expect.Equal(t, "the agent's image", c.stored(t, pod).Spec.InitContainers[0].Image, privateImage)
}
