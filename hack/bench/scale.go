package main

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"math/big"
	"net/http"
	"net/url"
	"time"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/pki/devcert"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// A fleet is a site of some size, with certificates that are spread over its policies and CAs.
type fleet struct {
	site     *rig.Site
	policies []fixture.Resource
	certs    []tls.Certificate
}

func (b *bench) withPolicies(count int) *fleet {
	f := &fleet{site: (&rig.Site{Dir: b.TempDir(), CA: b.site.CA}).Before(b.store)}
	f.site.WriteSecret(b, "server", fixture.Issue(b, devcert.Server("127.0.0.1"), b.site.CA))
	for i := range count {
		f.policies = append(f.policies, policyFor(fmt.Sprint(user, "-", i)))
	}
	f.site.Apply(b, "policies", f.policies...)
	return f
}

// mappedFleet has SPIFFE IDs, each of its own namespace, that are spread over the mappings. The last certificate has the last.
func (b *bench) mappedFleet(policies, mappings int) *fleet {
	f, identity := b.withPolicies(policies), fixture.Identity("spire", b.site.CA, user+"-*")
	identity.Spec.TrustDomain = "prod"
	for i := range mappings {
		identity.Spec.Mappings = append(identity.Spec.Mappings, v1alpha1.Mapping{SPIFFEPath: fmt.Sprint("/ns/*/sa/app-", i), Policy: fmt.Sprint(user, "-", i)})
	}
	f.certs = b.certificates(10_000, func(i int) *devcert.Cert {
		id := &url.URL{Scheme: "spiffe", Host: "prod", Path: fmt.Sprint("/ns/team-", i, "/sa/app-", i%mappings)}
		return fixture.Client(b, "", b.site.CA, func(c *x509.Certificate) { c.URIs = []*url.URL{id} })
	})
	f.site.Apply(b, "identities", identity)
	return f
}

func (b *bench) fleet(policies, cas, revoked int) *fleet {
	f := b.withPolicies(policies)
	var issuers []*devcert.Cert
	var identities []fixture.Resource
	for i := range cas {
		issuers = append(issuers, fixture.CA(b, fmt.Sprint("CA ", i), nil))
		identities = append(identities, fixture.Identity(fmt.Sprint("tenant-", i), issuers[i], user+"-*"))
	}
	listed := make([]*x509.Certificate, revoked)
	for i := range listed {
		listed[i] = &x509.Certificate{SerialNumber: new(big.Int).Lsh(big.NewInt(int64(i+1)), 100)}
	}
	identities[0] = fixture.WithCRL(fixture.Identity("tenant-0", issuers[0], user+"-*"), fixture.CRL(b, issuers[0], time.Hour, listed...))
	f.certs = b.certificates(10_000, func(i int) *devcert.Cert { return fixture.Client(b, fmt.Sprint(user, "-", i%policies), issuers[i%cas]) })
	f.site.Apply(b, "identities", identities...)
	return f
}

func (b *bench) scale() {
	small, large := b.fleet(1, 1, 1), b.fleet(10_000, 1000, 20_000)
	one := b.start(small.site)
	defer one.Kill()
	began := time.Now()
	many := b.start(large.site)
	defer many.Kill()
	reportLimit("at scale: ready", time.Since(began).Seconds(), "s", 5)

	b.compareFleets("at scale", many, one, large, small)
	c := many.Login(b, &large.certs[0], "")

	// The edit is to one policy in the file that holds them all.
	rest, slowest := fixture.YAML(b, large.policies[1:]...), 0.0
	for i := range 5 {
		route := fmt.Sprint("GET /bucket", i, "/0")
		rig.WriteFile(b, large.site.Path("manifests", "policies.yaml"), fixture.YAML(b, fixture.Policy(user+"-0", fixture.Allow("s3:*", fmt.Sprint("bucket", i, "/*"))))+"---\n"+rest)
		began := time.Now()
		rig.Eventually(b, "the edit is in force", func() error { return many.Call(b, c, route, "").Is(http.StatusOK, "") })
		slowest = max(slowest, time.Since(began).Seconds())
	}
	reportLimit("at scale: the slowest of 5 edits, in force", slowest, "s", 1)
	reportLimit("at scale: peak memory", b.mebibytes(many.Process, "VmHWM"), "MiB", 300)

	small, large = b.mappedFleet(1, 1), b.mappedFleet(10_000, 1000)
	b.compareFleets("with mappings", b.start(large.site), b.start(small.site), large, small)
}

func (b *bench) compareFleets(name string, many, one *rig.Server, large, small *fleet) {
	compare := func(work string, do func(*rig.Server, *fleet) round) {
		b.compare(name+": "+work, "calls", side{process: many.Process, round: do(many, large)},
			side{name: "one of each", process: one.Process, round: do(one, small), leastRate: 0.9})
	}
	compare("credentials, new connections", func(s *rig.Server, f *fleet) round { return b.calls(b.assume(s.STS, f.certs, false)) })
	compare("credentials, kept alive", func(s *rig.Server, f *fleet) round { return b.calls(b.assume(s.STS, f.certs, true)) })
	compare("4 KiB GET", func(s *rig.Server, f *fleet) round {
		return b.get(target{Server: s, key: s.Login(b, &f.certs[len(f.certs)-1], "")})
	})
}
