//go:build cluster

package cluster

import (
	"crypto/x509"
	"io"
	"regexp"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/minio/minio-go/v7"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/plane"
	"github.com/certsts/certsts/test/rig"
)

func TestHelmRelease(t *testing.T) {
	r := install(t)
	r.awaitWebhooks(t)
	pod := r.Start(t, 1)[0]
	cert := r.applySamples(t)

	t.Run("the samples give a workload access", func(t *testing.T) {
		expect.Equal(t, "whether the workload's ca.crt verifies the server", pod.Roots.Equal(poolOf(r.Secret(t, "team-a", "reports-writer-tls")["ca.crt"])), true)
		client := pod.Minio(t, cert)
		_, err := client.PutObject(t.Context(), "reports", "key", strings.NewReader("hello"), 5, minio.PutObjectOptions{})
		expect.NoError(t, err)
		object, err := client.GetObject(t.Context(), "reports", "key", minio.GetObjectOptions{})
		expect.NoError(t, err)
		expect.NoError(t, iotest.TestReader(io.NopCloser(object), []byte("hello")))
		expect.Lacks(t, r.awaitReason(t, "identitytls/certsts", "Ready"), "warnings")
	})

	t.Run("the notes lead to credentials", func(t *testing.T) {
		script := r.notes[strings.Index(r.notes, "kubectl apply"):strings.Index(r.notes, "Then trade it")]
		login := regexp.MustCompile(`(?m)^certsts login .*`).FindString(r.notes)
		expect.Contains(t, r.shell(t, t.TempDir(), script+strings.Replace(login, "localhost:8443", pod.STS, 1)), "SessionToken")
	})

	t.Run("explain reads the cluster", func(t *testing.T) {
		dir := r.Mount(t, "team-a", "reports-writer-tls", t.TempDir())
		expect.Contains(t, r.shell(t, dir, "certsts explain --cert tls.crt --action s3:PutObject --resource reports/key"), `IdentityTLS "certsts" vouches`, "ALLOWED")
	})

	t.Run("the guard", func(t *testing.T) { testGuard(t, r) })

	t.Run("kubectl apply refuses what is invalid, and shows warnings", func(t *testing.T) {
		try := func(resource fixture.Resource) string {
			return r.TryApply(t, fixture.YAML(t, resource), "-n", namespace).String()
		}
		expect.Contains(t, try(fixture.Policy("broken", `{"Effect":"Permit"}`)), "exit 1", "Statement[0].Effect")
		expect.Contains(t, try(fixture.Policy("readonly", fixture.Allow("s3:*", "*"))), "exit 1", "built-in")
		expect.Contains(t, try(fixture.Policy("odd", fixture.Allow("s3:GetObjekt", "*"))), "exit 0", "Warning", `did you mean "s3:GetObject"`)
		expect.Contains(t, r.TryApply(t, "{apiVersion: certsts.io/v1alpha1, kind: TokenRevocation, metadata: {name: astray}, spec: {policyName: a, all: true}}").String(), "Warning", "will not see")
		identity := fixture.WithCRL(fixture.Identity("other", nil, "nothing"), []byte("rubbish"))
		expect.Contains(t, try(identity), "exit 1", "spec.crls[0]")
		identity.Spec.CRLs, identity.Spec.Trust = nil, []v1alpha1.TrustSource{{IssuerRef: &v1alpha1.IssuerRef{Kind: "ClusterIssuer", Name: "open"}}}
		expect.Contains(t, try(identity), "exit 0", "Warning", "not guarded")
		r.awaitReason(t, "identitytls/other", "TrustUnavailable", `ClusterIssuer "open" does not exist`, "not guarded")
	})

	t.Run("the pods are restricted, and their rights least", func(t *testing.T) {
		r.Kubectl(t, "label", "namespace", namespace, "team-a", "pod-security.kubernetes.io/enforce=restricted")
		spec := r.Kubectl(t, "-n", namespace, "get", "deployment/certsts", "-o", "jsonpath={.spec.template.spec}")
		r.Apply(t, `{"apiVersion":"v1","kind":"Pod","metadata":{"name":"probe","namespace":"certsts"},"spec":`+spec+"}", "--dry-run=server")
		r.Kubectl(t, "-n", "team-a", "create", "serviceaccount", "default")
		r.Kubectl(t, "apply", "--dry-run=server", "-f", "config/samples")
		for question, want := range map[string]string{
			"watch secrets/certsts-ca -n cert-manager": "yes", "list secrets -n cert-manager": "no", "get secrets -n team-a": "no", "list secrets -A": "no",
			"update stspolicies -n certsts": "no", "delete secrets -n certsts": "no", "create certificates -n certsts": "no",
		} {
			cmd := r.Command(rig.Tool(t, "kubectl"), append([]string{"auth", "can-i", "--as=system:serviceaccount:certsts:certsts"}, strings.Fields(question)...)...)
			expect.Equal(t, question, strings.TrimSpace(rig.Try(t, cmd).Stdout), want)
		}
		expect.Lacks(t, pod.Stderr.String(), "forbidden")
	})

	credentials := pod.Login(t, cert, "")
	pod.Kill()
	t.Run("an outage blocks only the guarded issuer", func(t *testing.T) {
		good := request{cn: "reportsWriter", issuer: guarded, usages: clientAuth}
		expect.Contains(t, good.try(t, r, "team-a"), "exit 1", "failed calling webhook")
		expect.Contains(t, good.try(t, r, namespace), "exit 0")
		good.issuer = "{kind: ClusterIssuer, name: other}"
		expect.Contains(t, good.try(t, r, "team-a"), "exit 0")
		r.apply(t, fixture.Policy("unchecked", "{}"))
	})

	t.Run("upgrade and uninstall keep resources and keys", func(t *testing.T) {
		r.Kubectl(t, "apply", "--server-side", "--force-conflicts", "-f", "config/crd")
		r.Helm(t, "upgrade", "certsts", "charts/certsts", "-n", namespace, "--reuse-values", "--set", "networkPolicy.enabled=true", "--set", "gateway.corsAllowedOrigins={*}")
		upgraded := r.Start(t, 1)[0]
		upgraded.Call(t, credentials, "GET /reports/key", "").OK(t)
		r.awaitWebhooks(t)
		upgraded.Kill()
		keys := r.Secret(t, namespace, "certsts-token-keys")
		r.Helm(t, "uninstall", "certsts", "-n", namespace)
		expect.Equal(t, "the token keys", r.Secret(t, namespace, "certsts-token-keys"), keys)
		r.Kubectl(t, "get", "-f", "config/samples/stspolicy.yaml", "-f", "config/samples/certificate.yaml")
		expect.Equal(t, "the webhooks left", r.Kubectl(t, "get", "validatingwebhookconfigurations", "-o", "name"), "")
	})
}

func poolOf(text []byte) *x509.CertPool {
	pool := x509.NewCertPool()
	pool.AppendCertsFromPEM(text)
	return pool
}

func TestKustomizeBase(t *testing.T) {
	r := &release{cluster: cluster{Plane: plane.Start(t)}}
	r.StartCertManager(t)
	r.Kubectl(t, "apply", "-k", "config/default")
	r.Deployment = r.Plane.Deployment(t, namespace, "certsts")
	pod := r.Start(t, 1)[0]
	cert := r.applySamples(t)
	pod.Assume(t, cert, "").Want(t, 503, "STSNotInitialized")
	r.Kubectl(t, "apply", "-f", "config/samples/identitytls.yaml")
	r.awaitReason(t, "identitytls/reports", "Ready")
	pod.Login(t, cert, "")
}

func TestChartValues(t *testing.T) {
	t.Parallel()
	render := func(values ...string) string {
		args := []string{"template", "s3", rig.Path("charts", "certsts"), "-n", "storage"}
		for _, value := range values {
			args = append(args, "--set", value)
		}
		return rig.Try(t, rig.Command(rig.Tool(t, "helm"), args...)).String()
	}
	for _, value := range []string{"identityTls.enabled=true", "upstream.endpiont=x", "replicaCount=two", "guard.issuers[0].name=x", "identityTLS.enabled=true"} {
		expect.Contains(t, render(value), "exit 1")
	}
	expect.Lacks(t, render(), "kind: IdentityTLS", "kind: ServiceMonitor", "kind: NetworkPolicy", "'*'", `"*"`)
	expect.Contains(t, render(), "exit 0", "replicas: 2", "kind: PodDisruptionBudget", "--guard-issuer=ClusterIssuer/s3")
	expect.Contains(t, render("metrics.serviceMonitor.enabled=true", "metrics.prometheusRule.enabled=true"), "kind: ServiceMonitor", "kind: PrometheusRule", `namespace="storage"`)
	expect.Contains(t, render("guard.issuers[0].kind=ClusterIssuer", "guard.issuers[0].name=corp"), "ClusterIssuer/corp", "--guard-issuer=ClusterIssuer/s3")
	expect.Contains(t, render("identityTLS.deniedKeys={"+strings.Repeat("ab", 32)+"}"), "enabled: false", strings.Repeat("ab", 32))
	own := render("issuer.existing.kind=ClusterIssuer", "issuer.existing.name=corp", "rbac.clusterIssuerSecrets={corp-ca}", "tls.existingSecret=mine")
	expect.Contains(t, own, "exit 0", "--guard-issuer=ClusterIssuer/corp", "- corp-ca", `secretName: "mine"`)
	expect.Lacks(t, own, "\nkind: ClusterIssuer", "-serving")
}
