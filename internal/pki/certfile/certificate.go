package certfile

import (
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"slices"
	"strings"
)

// The purposes that a TRUSTED CERTIFICATE block can rule out.
var (
	PurposeServer = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 3, 1}
	PurposeClient = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 3, 2}
	purposeAny    = asn1.ObjectIdentifier{2, 5, 29, 37, 0}
)

var errNoCertificate = errors.New("holds no PEM certificate, nor one in DER, PKCS#7 or base64")

// IsCertificate reports whether the block claims to hold one.
func (b Block) IsCertificate() bool {
	return b.Type == typeCertificate || b.Type == "X509 CERTIFICATE" || b.Type == typeTrusted
}

// Certificate parses the block as a certificate.
func (b Block) Certificate() (*x509.Certificate, error) {
	if b.Err != nil {
		return nil, b.Err
	}
	der, _ := b.splitTrust()
	cert, err := x509.ParseCertificate(der)
	if err != nil {
		return nil, b.Errorf("cannot be parsed: %w", err)
	}
	return cert, nil
}

// splitTrust returns the certificate, and the settings that OpenSSL keeps after it.
func (b Block) splitTrust() (der, settings []byte) {
	var value asn1.RawValue
	if rest, err := asn1.Unmarshal(b.Bytes, &value); err == nil && b.Type == typeTrusted {
		return value.FullBytes, rest
	}
	return b.Bytes, nil
}

// Rejects reports whether the block marks its certificate as distrusted for a purpose.
func (b Block) Rejects(purpose asn1.ObjectIdentifier) bool {
	_, der := b.splitTrust()
	if len(der) == 0 {
		return false
	}
	var settings struct {
		Trusted  []asn1.ObjectIdentifier `asn1:"optional"`
		Rejected []asn1.ObjectIdentifier `asn1:"optional,tag:0"`
	}
	_, err := asn1.Unmarshal(der, &settings)
	return err != nil || slices.ContainsFunc(settings.Rejected, purpose.Equal) || slices.ContainsFunc(settings.Rejected, purposeAny.Equal)
}

// CertificatesOf returns the certificates among some blocks, in order, and says which other
// blocks it left out. A key may stand beside them. A certificate that is damaged is an error.
func CertificatesOf(blocks []Block) (certs []*x509.Certificate, skipped []error, err error) {
	for _, block := range blocks {
		switch {
		case block.IsCertificate():
			cert, err := block.Certificate()
			if err != nil {
				return nil, nil, err
			}
			certs = append(certs, cert)
		case block.Err != nil && !block.IsPrivateKey():
			skipped = append(skipped, block.Err)
		case !block.IsPrivateKey() && !strings.HasSuffix(block.Type, "EC PARAMETERS"):
			skipped = append(skipped, block.NotACertificate())
		}
	}
	if certs == nil {
		return nil, nil, NoCertificate(skipped)
	}
	return certs, skipped, nil
}

// NotACertificate explains a block of another type.
func (b Block) NotACertificate() error {
	if b.Type == TypePKCS12 {
		return errors.New("it is a PKCS#12 keystore; take its certificates out with `openssl pkcs12 -nokeys`")
	}
	return b.Errorf("is not a certificate")
}

// NoCertificate explains a file that has no usable certificate, by the first block that was skipped.
func NoCertificate(skipped []error) error {
	if len(skipped) > 0 {
		return errors.New("holds no usable certificate: " + skipped[0].Error())
	}
	return errNoCertificate
}
