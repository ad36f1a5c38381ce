package trust

import (
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"github.com/certsts/certsts/internal/memo"
)

const (
	rememberedChains  = 1 << 15
	rememberedSigners = 1 << 12
	// rememberFor bounds how long a path that has only now become valid goes unseen.
	rememberFor = 10 * time.Minute
)

// A Bundle holds the anchors and the revocations of all identities. It answers what is
// signed and what is revoked; who may vouch for whom is not its question. Its answers
// never change, so what it remembers ends with it.
type Bundle struct {
	roots     *x509.CertPool
	cas       map[KeyHash][]Anchor
	bySubject map[string][]Anchor
	denied    map[KeyHash]bool
	bySerial  map[string][]*CRL
	// fallen holds the anchors that are revoked from above, where a chain that ends
	// at them does not show it.
	fallen map[certID]error

	verified *memo.Table[[sha256.Size]byte, verification]
	signers  *memo.Table[signing, bool]
}

type certID struct {
	key    KeyHash
	serial string
}

type signing struct {
	crl *CRL
	key KeyHash
}

type verification struct {
	paths       []Path
	from, until time.Time
}

// NewBundle indexes anchors and revocations. System roots are never part of it.
func NewBundle(anchors []Anchor, crls []*CRL, deniedKeys []KeyHash) *Bundle {
	b := &Bundle{
		roots: x509.NewCertPool(), cas: map[KeyHash][]Anchor{}, bySubject: map[string][]Anchor{},
		denied: map[KeyHash]bool{}, bySerial: map[string][]*CRL{}, fallen: map[certID]error{},
		verified: memo.New[[sha256.Size]byte, verification](rememberedChains),
		signers:  memo.New[signing, bool](rememberedSigners),
	}
	for _, a := range anchors {
		if a.IsCA && !slices.ContainsFunc(b.cas[a.Key], func(known Anchor) bool { return known.Equal(a.Certificate) }) {
			b.roots.AddCert(a.Certificate)
			b.cas[a.Key] = append(b.cas[a.Key], a)
			b.bySubject[string(a.RawSubject)] = append(b.bySubject[string(a.RawSubject)], a)
		}
	}
	for _, key := range deniedKeys {
		b.denied[key] = true
	}
	for _, crl := range crls {
		for _, serial := range crl.Serials {
			b.bySerial[serial] = append(b.bySerial[serial], crl)
		}
	}
	if len(b.denied)+len(b.bySerial) > 0 {
		for b.findFallen() {
		}
	}
	return b
}

// findFallen marks the anchors that another anchor issued and revoked, or that hang
// from a revoked one. It reports whether it found any more.
func (b *Bundle) findFallen() (found bool) {
	for _, renewals := range b.cas {
		for _, a := range renewals {
			link := LinkOf(a.Certificate)
			id := certID{link.Key, link.Serial}
			if b.fallen[id] != nil || string(a.RawIssuer) == string(a.RawSubject) {
				continue
			}
			for _, parent := range b.bySubject[string(a.RawIssuer)] {
				if err := b.Revoked(Chain{link, LinkOf(parent.Certificate)}); err != nil && signedBy(a.Certificate, parent.Certificate) {
					b.fallen[id], found = err, true
				}
			}
		}
	}
	return found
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

	options := x509.VerifyOptions{Roots: b.roots, CurrentTime: now, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}}
	if len(certs) > 1 {
		options.Intermediates = x509.NewCertPool()
		for _, cert := range certs[1:] {
			options.Intermediates.AddCert(cert)
		}
	}
	chains, err := certs[0].Verify(options)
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

// Revoked says why a chain is revoked, or returns nil.
func (b *Bundle) Revoked(chain Chain) error {
	for i, link := range chain {
		if b.denied[link.Key] {
			return fmt.Errorf("the key %s is in deniedKeys", link.Key)
		}
		if err := b.fallen[certID{link.Key, link.Serial}]; err != nil {
			return err
		}
		if i+1 == len(chain) {
			break
		}
		for _, crl := range b.bySerial[link.Serial] {
			if b.signed(crl, chain[i+1]) {
				return fmt.Errorf("the serial %s is on the CRL of %q", link.Serial, crl.Issuer)
			}
		}
	}
	return nil
}

func (b *Bundle) signed(crl *CRL, issuer Link) bool {
	if signed, ok := b.signers.Get(signing{crl, issuer.Key}); ok {
		return signed
	}
	publicKey := issuer.PublicKey
	if known := b.cas[issuer.Key]; len(known) > 0 {
		publicKey = known[0].RawSubjectPublicKeyInfo
	}
	if publicKey == nil {
		return false
	}
	signed := crl.signedWith(publicKey)
	b.signers.Put(signing{crl, issuer.Key}, signed)
	return signed
}

// KnowsSigner reports whether a CA of the bundle signed the list.
func (b *Bundle) KnowsSigner(crl *CRL) bool {
	return slices.ContainsFunc(b.bySubject[crl.rawIssuer], func(a Anchor) bool { return b.signed(crl, Link{Key: a.Key}) })
}
