package main

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"math/big"
	"net/http"
	"time"

	"github.com/certsts/certsts/internal/pki"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// A fleet is a site of some size, with certificates that are spread over its policies and CAs.
type fleet struct {
	site     *rig.Site
	policies []fixture.Resource
	certs    []tls.Certificate
}

func (b *bench) fleet(policies, cas, revoked int) *fleet {
	f := &fleet{site: (&rig.Site{Dir: b.TempDir(), CA: b.site.CA}).Before(b.store)}
	f.site.WriteSecret(b, "server", fixture.Issue(b, pki.Server("127.0.0.1"), b.site.CA))
	var issuers []*pki.Cert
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
	for i := range policies {
		f.policies = append(f.policies, policyFor(fmt.Sprint(user, "-", i)))
	}
	f.certs = b.certificates(10_000, func(i int) *pki.Cert { return fixture.Client(b, fmt.Sprint(user, "-", i%policies), issuers[i%cas]) })
	f.site.Apply(b, "identities", identities...).Apply(b, "policies", f.policies...)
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

	const name = "one of each"
	for _, keepAlive := range []bool{false, true} {
		compare("at scale: credentials, "+map[bool]string{false: "new connections", true: "kept alive"}[keepAlive], "/s",
			b.perSecond(b.assume(many.STS, large.certs, keepAlive)), baseline{name, 0.9, b.perSecond(b.assume(one.STS, small.certs, keepAlive))})
	}
	c := many.Login(b, &large.certs[0], "")
	compare("at scale: 4 KiB GET", "/s", b.perSecond(b.small(many, many.S3, http.MethodGet, c)),
		baseline{name, 0.9, b.perSecond(b.small(one, one.S3, http.MethodGet, one.Login(b, &small.certs[0], "")))})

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
	reportLimit("at scale: peak memory", b.mebibytes(many, "VmHWM"), "MiB", 300)
}
