package e2e

import (
	"crypto/x509/pkix"
	"errors"
	"strings"
	"testing"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

func TestARevocationThatCanEndNothingFailsInTheCLI(t *testing.T) {
	t.Parallel()
	st, ca := bare(t), fixture.CA(t, "devices", nil)
	identity, policy := fixture.Identity("devices", ca, "devices"), fixture.Policy("devices", allowAll)
	identity.Spec.Mappings = []v1alpha1.Mapping{{CommonName: "device-*", Policy: "devices"}}
	policy.Name = "fleet"
	st.applyAndAwait(t, "devices", identity, policy)
	device := st.Login(t, new(fixture.Client(t, "device-1", ca).TLS()), "")
	revoke := func(args string) string {
		return rig.Try(t, st.cli(t, "consoleAdmin", strings.Fields("revoke "+args)...)).String()
	}
	for args, says := range map[string]string{
		"device-1 --all":             `gives "device-1" the policy "devices"`,
		"tls:device-1 --all":         `gives "device-1" the policy "devices"`,
		"fleet --all":                `has the policy name "devices"`,
		"Devices --all":              `no policy has the name "Devices"`,
		"devices --revoke-type typo": `no live credentials of the type "typo"`,
	} {
		expect.Contains(t, revoke(args), "exit 1", "nothing was revoked", says)
	}
	st.Revoke(t, st.as(t, "consoleAdmin"), "&user=device-1&fullRevoke=true").Want(t, 204, "")
	expect.NoError(t, st.Accepts(t, device))
	expect.Contains(t, revoke("devices --all"), "exit 0")
	expect.NoError(t, st.Revoked(t, device))

	// A revocation after a deletion holds when the policy is restored.
	device = st.Login(t, new(fixture.Client(t, "device-1", ca).TLS()), "")
	st.applyAndAwait(t, "devices", identity)
	expect.Contains(t, revoke("devices --all"), "exit 1", "this revocation is stored")
	st.applyAndAwait(t, "devices", identity, policy)
	expect.NoError(t, st.Revoked(t, device))
}

func TestOneTenantCannotRevokeASharedPolicy(t *testing.T) {
	t.Parallel()
	st := bare(t)
	identity := fixture.Identity("default", st.site.CA, "*")
	identity.Spec.TrustDomain = "prod.example"
	lake := fixture.Policy("lake", fixture.Allow("s3:*", "lake/${aws:PrincipalTag/kubernetes-namespace}/*"))
	operators := fixture.Policy("operators", fixture.Allow("admin:RemoveServiceAccount", "*"))
	untagged := fixture.Policy("untagged", allowAll)
	lake.Spec.IssuableIn, operators.Spec.IssuableIn, untagged.Spec.IssuableIn = []string{"*"}, []string{"*"}, []string{"a", "b"}
	st.applyAndAwait(t, "identity", identity, lake, operators, untagged)
	login := func(namespace, policy, params string) rig.Credentials {
		return st.Login(t, new(svid(t, st.site.CA, "/ns/"+namespace+"/sa/app", pkix.Name{CommonName: policy}).TLS()), params)
	}
	neighbour := login("b", "lake", "")
	for _, tenant := range []rig.Credentials{login("a", "lake", ""), st.as(t, "lake")} {
		for _, params := range []string{"&fullRevoke=true", "&user=lake&fullRevoke=true", "&user=tls:lake&fullRevoke=true"} {
			st.Revoke(t, tenant, params).Want(t, 403, "AccessDenied", "admin:RemoveServiceAccount")
		}
	}
	// This certificate leaves out the SPIFFE ID that the policy's other holders have.
	st.Revoke(t, st.as(t, "untagged"), "&fullRevoke=true").Want(t, 403, "AccessDenied", "admin:RemoveServiceAccount")
	typed := login("a", "lake", "&TokenRevokeType=job")
	st.Revoke(t, typed, "").Want(t, 204, "")
	expect.NoError(t, errors.Join(st.Revoked(t, typed), st.Accepts(t, neighbour)))

	operator := login("platform", "operators", "")
	st.Revoke(t, operator, "&fullRevoke=true").Want(t, 204, "")
	expect.NoError(t, st.Revoked(t, operator))
}
