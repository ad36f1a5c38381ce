//go:build node

package node

import (
	"regexp"
	"strings"
	"testing"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

func TestHelmRelease(t *testing.T) {
	t.Parallel()
	onNode(t, func(c *cluster) {
		c.claimEarly(t, "before-install")
		c.await(t, "echo requests=$(kubectl -n before-install get certificaterequests -o name | wc -l)", "requests=2")
		notes := c.install(t, guardValues+" --set replicaCount=1")
		c.applySamples(t)
		server, cert := c.service(t, namespace), c.certificate(t, "team-a", "reports-writer-tls")

		t.Run("requests that waited for the issuer are not signed", func(t *testing.T) { c.wantRefused(t, "before-install") })
		t.Run("the guard", func(t *testing.T) { testGuard(t, c) })
		t.Run("kubectl apply refuses what is invalid, and shows warnings", func(t *testing.T) { testValidation(t, c) })
		t.Run("the pods are restricted, and their rights least", func(t *testing.T) { testRights(t, c) })

		t.Run("the notes lead to credentials", func(t *testing.T) {
			script := notes[strings.Index(notes, "kubectl apply"):strings.Index(notes, "If that fails")]
			script = "trap 'kill $(jobs -p)' EXIT\n" + regexp.MustCompile(`(?m)^(To try|Then trade).*`).ReplaceAllString(script, "")
			expect.Contains(t, c.run(t, script), "SessionToken")
			expect.Contains(t, c.run(t, "certsts explain --cert example.tls.crt --action s3:PutObject --resource example/key"), `IdentityTLS "certsts" trusts it`, "ALLOWED")
		})

		t.Run("access that was ended stays ended", func(t *testing.T) {
			c.run(t, "certsts deny example.tls.crt")
			c.upgrade(t, "--set identityTLS.enabled=false --set-string identityTLS.deniedKeys={"+strings.Repeat("ab", 32)+"} --rollback-on-failure --timeout 1m")
			c.AwaitReason(t, "identitytls/certsts", "Disabled")
			expect.Contains(t, c.run(t, "kubectl -n certsts get identitytls/certsts"), "false", "not enabled")
			server.Assume(t, cert, "").Want(t, 400, "InvalidClientCertificate")
			c.run(t, "helm rollback certsts 1 -n certsts --wait")
			rig.Eventually(t, "logins work again", func() error { return server.Assume(t, cert, "").Is(200, "") })
			server.Assume(t, c.certificate(t, "default", "example-tls"), "").Want(t, 400, "InvalidClientCertificate", "revoked")
		})

		credentials := server.Login(t, cert, "")
		t.Run("an outage blocks only the guarded issuer", func(t *testing.T) {
			c.scale(t, 0)
			good := request{cn: "reportsWriter", issuer: guarded, usages: clientAuth}
			expect.Contains(t, good.try(t, c, "team-a"), "exit 1", "failed calling webhook")
			expect.Contains(t, good.try(t, c, namespace), "exit 0")
			good.issuer = "{kind: ClusterIssuer, name: other}"
			expect.Contains(t, good.try(t, c, "team-a"), "exit 0")
			c.Put(t, fixture.Policy("unchecked", "{}"))
		})

		t.Run("a reinstall keeps resources, keys and denials, and lets nobody in", func(t *testing.T) {
			c.run(t, section(t, "install", "Uninstall")[0])
			c.claimEarly(t, "in-between")
			c.await(t, "kubectl -n in-between get events", "failed calling webhook")
			c.run(t, "kubectl -n certsts delete secret store", strings.Replace(section(t, "install", "With Helm")[0], "kubectl create namespace certsts", "", 1))
			c.wantRefused(t, "in-between")
			c.wantRefused(t, "before-install")
			server = c.service(t, namespace)
			server.Call(t, credentials, "PUT /reports/key", "").OK(t)
			server.Assume(t, c.certificate(t, "default", "example-tls"), "").Want(t, 400, "InvalidClientCertificate", "revoked")
		})
	})
}

func testValidation(t *testing.T, c *cluster) {
	try := func(resource fixture.Resource) string {
		return c.TryApply(t, fixture.YAML(t, resource), "-n", namespace).String()
	}
	expect.Contains(t, try(fixture.Policy("broken", `{"Effect":"Permit"}`)), "exit 1", "Statement[0].Effect")
	expect.Contains(t, try(fixture.Policy("readonly", fixture.Allow("s3:*", "*"))), "exit 1", "built-in")
	expect.Contains(t, try(fixture.Policy("odd", fixture.Allow("s3:GetObjekt", "*"))), "exit 0", "Warning", `did you mean "s3:GetObject"`)
	expect.Contains(t, try(fixture.Policy("reportsWriter", fixture.Allow("s3:*", "*"))), "exit 0", "Warning", `"reports-writer" has the policy name`)
	const revocation = "{apiVersion: certsts.io/v1alpha1, kind: TokenRevocation, metadata: {name: astray}, spec: {policyName: a, all: true}}"
	expect.Contains(t, c.TryApply(t, revocation).String(), "Warning", "will not see")
	expect.Contains(t, c.TryApply(t, revocation, "-n", namespace).String(), "Warning", "may end nothing")
	identity := fixture.WithCRL(fixture.Identity("other", nil, "nothing"), []byte("rubbish"))
	expect.Contains(t, try(identity), "exit 1", "spec.crls[0]")
	identity.Spec.CRLs, identity.Spec.Trust = nil, []v1alpha1.TrustSource{{IssuerRef: &v1alpha1.IssuerRef{Kind: "ClusterIssuer", Name: "open"}}}
	expect.Contains(t, try(identity), "exit 0", "Warning", "not guarded")
	c.AwaitReason(t, "identitytls/other", "TrustUnavailable", `ClusterIssuer "open" does not exist`, "not guarded")
	expect.Lacks(t, c.AwaitReason(t, "identitytls/certsts", "Ready"), "warnings")
}

func (c *cluster) wantRights(t *testing.T, responses map[string]string) {
	t.Helper()
	for question, want := range responses {
		expect.Equal(t, question, strings.TrimSpace(c.try(t, "kubectl auth can-i --as=system:serviceaccount:certsts:certsts "+question).Stdout), want)
	}
	expect.Lacks(t, c.operatorLogs(t), "forbidden")
}

func testRights(t *testing.T, c *cluster) {
	expect.Equal(t, "the warnings", c.try(t, "kubectl label namespace certsts pod-security.kubernetes.io/enforce=restricted").Stderr, "")
	c.Kubectl(t, "apply", "--dry-run=server", "-f", "config/samples")
	c.wantRights(t, map[string]string{
		"watch secrets/certsts-ca -n cert-manager": "yes", "list secrets -n cert-manager": "no", "get secrets -n team-a": "no", "list secrets -A": "no",
		"update stspolicies -n certsts": "no", "delete secrets -n certsts": "no", "create certificates -n certsts": "no",
		"get pods -n team-a": "no", "list podcertificaterequests -A": "no", "create clustertrustbundles": "no",
	})
}

func TestKustomizeOverlay(t *testing.T) {
	t.Parallel()
	onNode(t, func(c *cluster) {
		c.claimEarly(t, "before-install")
		c.await(t, "echo requests=$(kubectl -n before-install get certificaterequests -o name | wc -l)", "requests=2")
		c.run(t, "rm config && cp -r "+rig.Path("config")+" .", section(t, "install", "Without Helm")[0], "kubectl -n storage rollout status deployment/certsts --timeout=3m")
		c.run(t, "sed 's/namespace: certsts/namespace: storage/' config/samples/stspolicy.yaml | kubectl apply -f - -f config/samples/certificate.yaml")
		server, cert := c.service(t, "storage"), c.certificate(t, "team-a", "reports-writer-tls")
		server.Assume(t, cert, "").Want(t, 503, "STSNotInitialized")
		c.run(t, "sed 's/namespace: certsts/namespace: storage/' config/samples/identitytls.yaml | kubectl apply -f -")
		// The agent's probe passes only once the server has accepted its credentials.
		pod := newPod("team-a/app", labelled, "nothing")
		c.create(t, pod)
		c.awaitSuccess(t, pod)
		c.home = "storage"
		c.wantRefused(t, "before-install")
		c.run(t, section(t, "install", "Without Helm")[1])
		expect.Lacks(t, c.run(t, "kubectl get clusterissuers,validatingwebhookconfigurations,namespaces -o name"), "certsts", "storage")
	})
}
