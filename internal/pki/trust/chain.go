package trust

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"strings"
	"time"
)

// A KeyHash is the SHA-256 of a SubjectPublicKeyInfo. Keys are what identifies a CA or
// a denied client, since a certificate can be renewed or re-encoded around its key.
type KeyHash [sha256.Size]byte

// KeyOf returns the hash of a certificate's public key.
func KeyOf(cert *x509.Certificate) KeyHash { return sha256.Sum256(cert.RawSubjectPublicKeyInfo) }

// ParseKeyHash reads hex in any letter case, with or without colons.
func ParseKeyHash(text string) (KeyHash, error) {
	raw, err := hex.DecodeString(strings.ReplaceAll(text, ":", ""))
	if err != nil || len(raw) != sha256.Size {
		return KeyHash{}, errors.New("must be a SHA-256 in 64 hex digits")
	}
	return KeyHash(raw), nil
}

func (k KeyHash) String() string { return hex.EncodeToString(k[:]) }

// A CertRef is what credentials remember of one certificate.
type CertRef struct {
	Key KeyHash
	// Serial is in hex.
	Serial string
	// PublicKey is the SubjectPublicKeyInfo of an intermediate CA. The bundle need not
	// know that CA, and still has to tell whether it signed a CRL.
	PublicKey []byte
	// Name and KeyID are that CA's subject and key identifier, by which a damaged CRL is
	// known to be its own. Credentials from a release that kept neither have none.
	Name, KeyID []byte
}

// CertRefOf returns the link for a leaf or an anchor.
func CertRefOf(cert *x509.Certificate) CertRef {
	return CertRef{Key: KeyOf(cert), Serial: cert.SerialNumber.Text(16)}
}

// asIssuer adds what a CRL is matched with.
func (l CertRef) asIssuer(ca *x509.Certificate) CertRef {
	l.PublicKey, l.Name, l.KeyID = ca.RawSubjectPublicKeyInfo, ca.RawSubject, ca.SubjectKeyId
	return l
}

// A Chain starts with the leaf, and each link was signed by the next. A leaf alone
// was not verified.
type Chain []CertRef

// A Path is a chain, and how long all of its certificates last.
type Path struct {
	Chain    Chain
	NotAfter time.Time
	last     *x509.Certificate
}

// EndsAt reports whether the path was verified against this very certificate. One with the same key may have other constraints.
func (p Path) EndsAt(anchor Anchor) bool { return p.last.Equal(anchor.Certificate) }

// AnchorConstraints returns the ID of the name constraints of the path's last certificate, if it has any.
func (p Path) AnchorConstraints() (ConstraintsID, bool) {
	return Anchor{Certificate: p.last}.NameConstraints()
}

// PathOf describes certificates, leaf first.
func PathOf(certs ...*x509.Certificate) Path {
	path := Path{Chain: make(Chain, len(certs)), NotAfter: certs[0].NotAfter, last: certs[len(certs)-1]}
	for i, cert := range certs {
		path.Chain[i] = CertRefOf(cert)
		if i > 0 && i < len(certs)-1 {
			path.Chain[i] = path.Chain[i].asIssuer(cert)
		}
		if cert.NotAfter.Before(path.NotAfter) {
			path.NotAfter = cert.NotAfter
		}
	}
	return path
}

// Earliest takes the zero time for none.
func Earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
