package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/pki/devcert"
	"github.com/certsts/certsts/internal/pki/trust"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

func TestRemovedCAOrPolicyEndsCredentials(t *testing.T) {
	t.Parallel()
	site, store := rig.NewSite(t), rig.StartStore(t, "data")
	store.Put(t, "data", "key", nil)
	root := fixture.CA(t, "root", nil)
	middle := fixture.CA(t, "middle", root)
	leaf := fixture.Client(t, "reports", middle)
	type spec = v1alpha1.IdentityTLSSpec
	identity := func(edit func(*spec)) *v1alpha1.IdentityTLS {
		i := fixture.Identity("tenant", root, "reports")
		edit(&i.Spec)
		return i
	}
	usual := func() *v1alpha1.IdentityTLS { return identity(func(*spec) {}) }
	denying := func(text string) *v1alpha1.IdentityTLS {
		i := fixture.Identity("denier", nil, "nothing")
		i.Spec.Enabled, i.Spec.DeniedKeys = nil, []string{text}
		return i
	}
	// Another identity keeps the STS enabled.
	server := site.Apply(t, "other", fixture.Identity("other", site.CA, "*")).Before(store.Upstream).Start(t)

	// One keeps its connection, and the other resumes its TLS session.
	kept, resuming := server.Client(t, new(leaf.TLS(middle))), server.Client(t, new(leaf.TLS(middle)))
	transport := resuming.Transport.(*http.Transport)
	transport.DisableKeepAlives, transport.TLSClientConfig.ClientSessionCache = true, tls.NewLRUClientSessionCache(1)

	const bad, denied = "InvalidClientCertificate", "AccessDenied"
	status := map[string]int{"": 200, bad: 400, denied: 403}
	type all = []fixture.Resource
	policy, keyHash := reader("reports"), func(c *devcert.Cert) string { return trust.KeyOf(c.Certificate).String() }
	for _, c := range []struct {
		name          string
		after         all
		stsCode, says string
	}{
		{"the policy is edited", all{usual(), fixture.Policy("reports", fixture.Allow("s3:GetObject", "other/*"))}, "", "does not allow"},
		{"the policy is deleted", all{usual()}, denied, "names no policy"},
		{"the policy becomes invalid", all{usual(), fixture.Policy("reports", "{}")}, denied, "names no policy"},
		{"the identity is deleted", all{policy}, bad, "no longer trusted"},
		{"the CA is removed", all{policy, identity(func(s *spec) { s.Trust = nil })}, bad, "no longer trusted"},
		{"the CA gets another key", all{policy, fixture.Identity("tenant", fixture.CA(t, "root", nil), "reports")}, bad, "no longer trusted"},
		{"allowedPolicies is narrowed", all{policy, fixture.Identity("tenant", root, "payroll")}, denied, "names no policy"},
		{"the identity is disabled", all{policy, identity(func(s *spec) { s.Enabled = new(false) })}, bad, "no longer trusted"},
		{"the leaf's key is denied", all{policy, identity(func(s *spec) { s.DeniedKeys = []string{keyHash(leaf)} })}, bad, "revoked"},
		{"any identity denies a key in the chain", all{policy, usual(), denying(strings.ToUpper(keyHash(middle)))}, bad, "revoked"},
		{"the leaf is on its intermediate's CRL", all{policy, fixture.WithCRL(usual(), fixture.CRL(t, middle, time.Hour, leaf.Certificate))}, bad, "revoked"},
		{"the intermediate is on a stale CRL", all{policy, fixture.WithCRL(usual(), fixture.CRL(t, root, -time.Hour, middle.Certificate))}, bad, "revoked"},
		{"a CRL is damaged", all{policy, fixture.WithCRL(usual(), []byte("rubbish"))}, bad, "accepts nobody"},
		{"a CRL is missing", all{policy, identity(func(s *spec) {
			s.CRLs = []v1alpha1.CRLSource{{Source: v1alpha1.Source{SecretRef: &v1alpha1.KeyRef{Name: "absent"}}}}
		})}, bad, "accepts nobody"},
	} {
		t.Run(c.name, func(t *testing.T) {
			site.Apply(t, "tenant", usual(), policy)
			var credentials rig.Credentials
			rig.Eventually(t, "the grounds are there", func() error {
				if err := errors.Join(server.AssumeOn(t, resuming, "").Is(200, ""), server.AssumeOn(t, kept, "").Is(200, "")); err != nil {
					return err
				}
				credentials = server.AssumeOn(t, kept, "").Credentials(t)
				return server.Call(t, credentials, "GET /data/key", "").Is(200, "")
			})
			site.Apply(t, "tenant", c.after...)
			rig.Eventually(t, "the credentials stop working", func() error { return server.Call(t, credentials, "GET /data/key", "").Is(403, denied, c.says) })
			server.AssumeOn(t, kept, "").Want(t, status[c.stsCode], c.stsCode)
			server.AssumeOn(t, resuming, "").Want(t, status[c.stsCode], c.stsCode)
			server.Login(t, site.Client(t, "readonly"), "")
		})
	}
}

// applyAndAwait returns once the resources are in force.
func (st *stack) applyAndAwait(t *testing.T, name string, resources ...fixture.Resource) {
	t.Helper()
	marker := fmt.Sprint("marker", time.Now().UnixNano())
	st.site.Apply(t, name, append(resources, reader(marker))...)
	cert := st.site.Client(t, marker)
	rig.Eventually(t, name+" is in force", func() error { return st.Assume(t, cert, "").Is(200, "") })
}

func TestUnrelatedEditsKeepCredentialsValid(t *testing.T) {
	t.Parallel()
	st, ca, other := bare(t), fixture.CA(t, "tenant", nil), fixture.CA(t, "tenant", nil)
	leaf := fixture.Client(t, "readonly", ca)
	st.applyAndAwait(t, "tenant", fixture.Identity("tenant", ca, "*"))
	credentials := st.Login(t, new(leaf.TLS()), "")
	for name, after := range map[string][]fixture.Resource{
		"the CA is renewed with its key":   {fixture.Identity("tenant", fixture.IssueWith(t, devcert.CA("tenant"), ca.Key, nil), "*")},
		"the CA moves to another identity": {fixture.Identity("renamed", ca, "readonly")},
		"a CRL lists another serial":       {fixture.WithCRL(fixture.Identity("tenant", ca, "*"), fixture.CRL(t, ca, time.Hour, other.Certificate))},
		"another CA of the same name lists the serial": {
			fixture.Identity("tenant", ca, "*"), fixture.WithCRL(fixture.Identity("other", other, "*"), fixture.CRL(t, other, time.Hour, leaf.Certificate)),
		},
	} {
		t.Run(name, func(t *testing.T) {
			st.applyAndAwait(t, "tenant", after...)
			expect.NoError(t, st.Accepts(t, credentials))
			st.Login(t, new(leaf.TLS()), "")
		})
	}
}

func TestTurningSkipVerifyOffEndsOnlyUnverifiedCredentials(t *testing.T) {
	t.Parallel()
	st := bare(t)
	identity := fixture.Identity("default", st.site.CA, "*")
	identity.Spec.SkipVerify = new(true)
	st.applyAndAwait(t, "identity", identity)
	verified, unverified := st.as(t, "readonly"), st.Login(t, new(fixture.Client(t, "readonly", nil).TLS()), "")
	expect.NoError(t, st.Accepts(t, unverified))
	st.applyAndAwait(t, "identity", fixture.Identity("default", st.site.CA, "*"))
	st.Whoami(t, unverified).Want(t, 403, "AccessDenied", "no longer trusted")
	expect.NoError(t, st.Accepts(t, verified))
}

func TestServingCertificateIsReloaded(t *testing.T) {
	t.Parallel()
	st := bare(t)
	served := func() *x509.Certificate { return st.dial(t, "").ConnectionState().PeerCertificates[0] }
	first, renewed := served(), fixture.Issue(t, devcert.Server("127.0.0.1"), st.site.CA)
	rig.WriteFile(t, st.site.Path("server", "tls.crt"), renewed.PEM())
	st.AwaitLog(t, "does not match")
	expect.Equal(t, "the serial during half a renewal", served().SerialNumber, first.SerialNumber)
	st.site.WriteSecret(t, "server", renewed)
	st.AwaitLog(t, "serving certificate reloaded")
	expect.Equal(t, "the serial", served().SerialNumber, renewed.SerialNumber)
}
