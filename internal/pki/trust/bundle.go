// Package trust verifies certificate chains against anchors, CRLs and denied keys. It does no I/O.
package trust

import (
	"crypto/sha256"
	"crypto/x509"
	"slices"
	"time"

	"github.com/certsts/certsts/internal/lib/memo"
)

const (
	rememberedChains  = 1 << 15
	rememberedSigners = 1 << 12
	// rememberFor bounds how long a path that has only now become valid goes unseen.
	rememberFor = 10 * time.Minute
)

// A Bundle holds the anchors and the revocations of all identities. It says what is
// signed and what is revoked; which CA may grant which policy is not its concern. Its results
// never change, so what it remembers ends with it.
type Bundle struct {
	cas   CAs
	roots *x509.CertPool
	revocations

	verified *memo.Table[[sha256.Size]byte, verification]
	signers  *memo.Table[signing, bool]
	damaged  *memo.Table[intermediate, *CRL]
}

// CAs are the anchors that are CAs, by their keys. One key may have several renewals.
type CAs map[KeyHash][]Anchor

// CAsOf indexes anchors, each once.
func CAsOf(anchors []Anchor) CAs {
	cas := CAs{}
	for _, a := range anchors {
		if a.IsCA && !slices.ContainsFunc(cas[a.Key], func(known Anchor) bool { return known.Equal(a.Certificate) }) {
			cas[a.Key] = append(cas[a.Key], a)
		}
	}
	return cas
}

type verification struct {
	paths       []Path
	from, until time.Time
}

// NewBundle indexes anchors and revocations. System roots are never part of it.
func NewBundle(anchors []Anchor, revoked Revocations) *Bundle {
	b := &Bundle{
		cas: CAsOf(anchors), roots: x509.NewCertPool(),
		verified: memo.New[[sha256.Size]byte, verification](rememberedChains),
		signers:  memo.New[signing, bool](rememberedSigners),
		damaged:  memo.New[intermediate, *CRL](rememberedSigners),
	}
	for _, a := range anchors {
		if a.IsCA {
			b.roots.AddCert(forVerify(a.Certificate))
		}
	}
	b.index(revoked)
	return b
}

// Verify returns every path from the leaf, which comes first, to a CA of the bundle.
// The caller must not change the result.
func (b *Bundle) Verify(certs []*x509.Certificate, now time.Time) ([]Path, error) {
	// DER delimits itself, so no two lists of certificates hash alike.
	var id [sha256.Size]byte
	hash := sha256.New()
	for _, cert := range certs {
		hash.Write(cert.Raw)
	}
	hash.Sum(id[:0])
	if known, ok := b.verified.Get(id); ok && !now.Before(known.from) && now.Before(known.until) {
		return known.paths, nil
	}

	chains, err := b.chains(certs, now)
	if err != nil {
		return nil, err
	}
	result := verification{from: now, until: now.Add(rememberFor)}
	for _, chain := range chains {
		path := PathOf(chain...)
		result.paths = append(result.paths, path)
		if path.NotAfter.Before(result.until) {
			result.until = path.NotAfter
		}
	}
	b.verified.Put(id, result)
	return result.paths, nil
}

func (b *Bundle) chains(certs []*x509.Certificate, now time.Time) ([][]*x509.Certificate, error) {
	options := x509.VerifyOptions{Roots: b.roots, CurrentTime: now, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}}
	if len(certs) > 1 {
		options.Intermediates = x509.NewCertPool()
		for _, cert := range certs[1:] {
			options.Intermediates.AddCert(forVerify(cert))
		}
	}
	chains, err := forVerify(certs[0]).Verify(options)
	chains = slices.DeleteFunc(chains, func(chain []*x509.Certificate) bool {
		err = checkConstraints(chain)
		return err != nil
	})
	if len(chains) == 0 {
		return nil, err
	}
	return chains, nil
}

// forVerify returns a copy for crypto/x509 that has the clock's leeway, and leaves to checkConstraints what that knows.
func forVerify(cert *x509.Certificate) *x509.Certificate {
	adjusted := *cert
	adjusted.NotBefore = cert.NotBefore.Add(-ClockLeeway)
	adjusted.UnhandledCriticalExtensions = slices.DeleteFunc(slices.Clone(cert.UnhandledCriticalExtensions), oidNameConstraints.Equal)
	return &adjusted
}
