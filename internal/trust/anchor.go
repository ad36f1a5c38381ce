package trust

import (
	"bytes"
	"crypto/x509"
	"errors"
	"time"
)

// An Anchor is a trusted certificate: a CA, or a self-signed leaf that stands for itself alone.
type Anchor struct {
	*x509.Certificate
	Key KeyHash
}

// ValidAt reports whether now is within the anchor's validity period.
func (a Anchor) ValidAt(now time.Time) bool {
	return !now.Before(a.NotBefore) && !now.After(a.NotAfter)
}

// ParseAnchors reads a PEM bundle, and says what in it was left out. A bundle with
// nothing usable is an error.
func ParseAnchors(data []byte) (anchors []Anchor, skipped []error, err error) {
	if err := checkSize(data); err != nil {
		return nil, nil, err
	}
	for _, block := range DecodePEM(data) {
		anchor, err := parseAnchor(block)
		if err != nil {
			skipped = append(skipped, err)
			continue
		}
		anchors = append(anchors, anchor)
	}
	switch {
	case len(anchors) > 0:
		return anchors, skipped, nil
	case len(skipped) > 0:
		return nil, nil, errors.New("holds no usable certificate: " + skipped[0].Error())
	default:
		return nil, nil, errNoCertificate
	}
}

func parseAnchor(block Block) (Anchor, error) {
	if block.IsPrivateKey() {
		return Anchor{}, block.errorf("does not belong among trusted certificates; remove it, and treat the key as leaked")
	}
	if block.Type != "CERTIFICATE" {
		return Anchor{}, block.errorf("is not a certificate")
	}
	cert, err := block.Certificate()
	if err != nil {
		return Anchor{}, err
	}
	if !cert.IsCA && !signedBy(cert, cert) {
		return Anchor{}, block.errorf("is neither a CA nor self-signed; trust the CA that issued it")
	}
	return Anchor{cert, KeyOf(cert)}, nil
}

// ParseSigner reads the tls.crt of a CA issuer, which signs with the first certificate there.
func ParseSigner(data []byte) (Anchor, error) {
	certs, err := ParseCertificates(data)
	if err != nil {
		return Anchor{}, err
	}
	if !certs[0].IsCA {
		return Anchor{}, errors.New("starts with a certificate that is not a CA")
	}
	return Anchor{certs[0], KeyOf(certs[0])}, nil
}

func signedBy(cert, issuer *x509.Certificate) bool {
	return bytes.Equal(cert.RawIssuer, issuer.RawSubject) &&
		issuer.CheckSignature(cert.SignatureAlgorithm, cert.RawTBSCertificate, cert.Signature) == nil
}
