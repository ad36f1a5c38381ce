package trust

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/certsts/certsts/internal/pki/certfile"
)

// ClockLeeway is how long before its start a certificate counts as valid. cert-manager does
// not backdate, and its clock may be ahead of ours. There is none at the end.
const ClockLeeway = time.Minute

// An Anchor is a trusted certificate: a CA, or a self-signed leaf that stands for itself alone.
type Anchor struct {
	*x509.Certificate
	Key KeyHash
}

// ValidAt reports whether now is within the anchor's validity period.
func (a Anchor) ValidAt(now time.Time) bool {
	return !now.Before(a.NotBefore.Add(-ClockLeeway)) && !now.After(a.NotAfter)
}

// CannotIssue says why nothing that the anchor signed is accepted, as the rest of a sentence, or returns "".
func (a Anchor) CannotIssue(now time.Time) string {
	switch {
	case now.After(a.NotAfter):
		return "expired on " + a.NotAfter.UTC().Format(time.RFC3339)
	case !a.ValidAt(now):
		return "is not valid before " + a.NotBefore.UTC().Format(time.RFC3339)
	case !a.IsCA:
		return fmt.Sprintf("is a version %d certificate that is not marked as a CA; issue it again, for the same key, "+
			"with basicConstraints CA:TRUE, as `openssl req -x509` does", a.Version)
	case a.KeyUsage != 0 && a.KeyUsage&x509.KeyUsageCertSign == 0:
		return "has key usages that do not include signing certificates"
	}
	return ""
}

// IsClient reports whether the anchor is a leaf that can log in itself.
func (a Anchor) IsClient() bool {
	return !a.IsCA && slices.Contains(a.ExtKeyUsage, x509.ExtKeyUsageClientAuth)
}

// Signed reports whether the anchor's name and key are behind a certificate, whatever the anchor may do.
func (a Anchor) Signed(cert *x509.Certificate) bool {
	return bytes.Equal(cert.RawIssuer, a.RawSubject) && a.CheckSignature(cert.SignatureAlgorithm, cert.RawTBSCertificate, cert.Signature) == nil
}

// ParseAnchors reads a bundle in any form that Decode takes, or a SPIFFE bundle, and says what in it was left out.
// A bundle with nothing usable is an error.
func ParseAnchors(data []byte) (anchors []Anchor, skipped []error, err error) {
	if err := certfile.CheckSize(data); err != nil {
		return nil, nil, err
	}
	blocks, err := decodeBundle(data)
	if err != nil {
		return nil, nil, err
	}
	for _, block := range blocks {
		anchor, err := parseAnchor(block)
		if err != nil {
			skipped = append(skipped, err)
			continue
		}
		anchors = append(anchors, anchor)
	}
	if anchors == nil {
		return nil, nil, certfile.NoCertificate(skipped)
	}
	return anchors, skipped, nil
}

func parseAnchor(block certfile.Block) (Anchor, error) {
	switch {
	case block.IsPrivateKey():
		return Anchor{}, block.Errorf("does not belong among trusted certificates; remove it, and treat the key as leaked")
	case block.Err == nil && !block.IsCertificate():
		return Anchor{}, block.NotACertificate()
	case block.Rejects(certfile.PurposeClient):
		return Anchor{}, block.Errorf("is marked as distrusted for clients")
	}
	cert, err := block.Certificate()
	if err != nil {
		return Anchor{}, err
	}
	anchor := Anchor{Certificate: cert, Key: KeyOf(cert)}
	if !cert.IsCA && !anchor.Signed(cert) {
		return Anchor{}, block.Errorf("is neither a CA nor self-signed; trust the CA that issued it")
	}
	return anchor, nil
}

// ParseSigner reads the tls.crt of a CA issuer, which signs with the first certificate there.
func ParseSigner(data []byte) (Anchor, error) {
	certs, _, err := certfile.CertificatesOf(certfile.Decode(data))
	if err != nil {
		return Anchor{}, err
	}
	if !certs[0].IsCA {
		return Anchor{}, errors.New("starts with a certificate that is not a CA")
	}
	return Anchor{Certificate: certs[0], Key: KeyOf(certs[0])}, nil
}
