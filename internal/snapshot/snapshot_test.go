package snapshot

import (
	"strings"
	"testing"
	"time"

	"sigs.k8s.io/yaml"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/snapshot/switches"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
)

var options = Options{Now: time.Now, Guarded: []Ref{{KindClusterIssuer, "guarded"}}}

func TestIdentityStatus(t *testing.T) {
	ca, expired := fixture.CA(t, "CA", nil), fixture.CA(t, "old", nil, fixture.Valid(-2*time.Hour, -time.Hour))
	signer := fixture.CA(t, "signer", ca)
	holding := func(key, text string) Object { return Object{Data: map[string][]byte{key: []byte(text)}} }
	objects := map[Ref]Object{
		{KindSecret, "mixed"}: holding("ca.crt", expired.PEM()+ca.PEM()+ca.PEM()), {KindConfigMap, "old"}: holding("ca.crt", expired.PEM()),
		{KindConfigMap, "going"}:       {Data: map[string][]byte{"ca.crt": []byte(ca.PEM()), "ca.crl": fixture.CRL(t, ca, time.Hour)}, Deleting: true},
		{KindConfigMap, "signer"}:      holding("ca.crt", signer.PEM()),
		{KindConfigMap, "stale"}:       holding("ca.crl", string(fixture.CRL(t, ca, -time.Hour))),
		{KindClusterIssuer, "guarded"}: holding("tls.crt", signer.PEM()+ca.PEM()), {KindClusterIssuer, "open"}: holding("tls.crt", ca.PEM()),
	}
	const mixed = "trust: [{secretRef: {name: mixed}}]\n"
	for _, c := range []struct {
		name, spec, reason, says string
		cas                      int
	}{
		{"duplicates count once, and expired CAs are warned of", mixed, "Ready", `"CN=old" expired`, 1},
		{"only expired CAs", "trust: [{configMapRef: {name: old}}]", "TrustUnavailable", "only expired", 0},
		{"a missing entry leaves the others", "trust: [{secretRef: {name: mixed}}, {secretRef: {name: gone}}]", "TrustUnavailable", `spec.trust[1]: Secret "gone" does not exist`, 1},
		{"a missing key", "trust: [{secretRef: {name: mixed, key: tls.crt}}]", "TrustUnavailable", `no key "tls.crt"`, 0},
		{"an issuer stands for its signer alone", "trust: [{issuerRef: {kind: ClusterIssuer, name: guarded}}]", "Ready", "in force", 1},
		{"an unguarded ClusterIssuer", "trust: [{issuerRef: {kind: ClusterIssuer, name: open}}]", "Ready", "not guarded", 1},
		{"an object that is being deleted", "trust: [{configMapRef: {name: going}}]", "TrustUnavailable", "is being deleted", 0},
		{"a CRL in one", mixed + "crls: [{configMapRef: {name: going}}]", "Ready", "in force", 1},
		{"tags from a guarded issuer's CA", "trust: [{configMapRef: {name: signer}}]\ntags: [x509Subject/O]", "Ready", "the guard does not check those", 1},
		{"two choices", "trust: [{pem: x, secretRef: {name: mixed}}]", "Invalid", "exactly one", 0},
		{"a bad key hash", mixed + "deniedKeys: [abc]", "Invalid", "spec.deniedKeys[0]", 1},
		{"a bad duration", mixed + "maxDuration: 1d", "Invalid", "spec.maxDuration", 1},
		{"a stale CRL", mixed + "crls: [{configMapRef: {name: stale}}]", "Ready", "it still counts", 1},
		{"a missing CRL", mixed + "crls: [{configMapRef: {name: gone}}]", "CRLUnavailable", "nobody is accepted", 1},
		{"not enabled", mixed + "enabled: false", "Disabled", "spec.enabled", 1},
		{"skipped verification", "skipVerify: true", "Ready", "VERIFICATION IS SKIPPED", 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			identity := fixture.Identity("i", nil, "*")
			expect.NoError(t, yaml.UnmarshalStrict([]byte(c.spec), &identity.Spec))
			other := fixture.Identity("other", nil, "*")
			other.Spec.Trust = []v1alpha1.TrustSource{{IssuerRef: &v1alpha1.IssuerRef{Kind: "ClusterIssuer", Name: "guarded"}}}
			result := Compile(Resources{Identities: []*v1alpha1.IdentityTLS{identity, other}, Objects: objects}, switches.Pair{}, options).Identities["i"]
			expect.Equal(t, "the reason", result.Reason, c.reason)
			expect.Equal(t, "the CAs", result.CAs, c.cas)
			expect.Contains(t, result.Message+strings.Join(result.Warnings, ""), c.says)
		})
	}
}

func named(name, cn string, age time.Duration) *v1alpha1.StsPolicy {
	p := fixture.Policy(cn, fixture.Allow("s3:*", name))
	p.Name, p.CreationTimestamp.Time = name, time.Unix(1e9, 0).Add(-age)
	return p
}

func TestOneNameHasOneHolder(t *testing.T) {
	broken := named("z", "cn", time.Hour)
	broken.Spec.Document = nil
	for _, c := range []struct {
		holder, other *v1alpha1.StsPolicy
		says          string
	}{
		{holder: named("b", "cn", time.Second), other: named("a", "cn", 0), says: `"b", which came first`},
		{holder: named("c", "cn", 0), other: named("d", "cn", 0), says: `"c", which is as old, and comes first by name`},
		{holder: broken, other: named("a", "cn", 0), says: `"z", which came first`},
	} {
		s := Compile(Resources{Policies: []*v1alpha1.StsPolicy{c.other, c.holder}}, switches.Pair{}, options)
		expect.Equal(t, "the holder", s.PolicyFor("cn").Name, c.holder.Name)
		expect.Equal(t, "the other's reason", s.Policies[c.other.Name].Reason, v1alpha1.ReasonNameTaken)
		expect.Contains(t, s.Policies[c.other.Name].Message, c.says)
	}
}

func TestAChangeCostsWhatChanged(t *testing.T) {
	publisher := NewPublisher(options, fixture.Quiet)
	identities := []*v1alpha1.IdentityTLS{fixture.Identity("i", fixture.CA(t, "CA", nil), "*")}
	publisher.SetResources(Resources{Identities: identities, Policies: []*v1alpha1.StsPolicy{named("a", "a", 0), named("b", "b", 0)}})
	before := publisher.Current()
	publisher.SetResources(Resources{Identities: identities, Policies: []*v1alpha1.StsPolicy{named("a", "a", 0), named("b", "edited", 0)}})
	after := publisher.Current()
	expect.Equal(t, "whether a, b and the bundle were kept",
		[]bool{after.Policies["a"] == before.Policies["a"], after.Policies["b"] == before.Policies["b"], after.bundle == before.bundle}, []bool{true, false, true})
	expect.Equal(t, "whether the old snapshot still has b", before.HasPolicy("b"), true)
}
