package trust

import (
	"crypto/x509"
	"errors"
	"fmt"
	"time"
)

// A CRL is a revocation list. Who signed it is settled only against a CA's key.
type CRL struct {
	// Issuer is the name that the list gives its CA.
	Issuer string
	// NextUpdate is zero if the list gives none.
	NextUpdate time.Time
	// Serials are in hex.
	Serials []string

	rawIssuer         string
	algorithm         x509.SignatureAlgorithm
	signed, signature []byte
}

// ParseCRLs reads one list in DER, or any number in PEM. Any damage is an error,
// since it may hide a revocation.
func ParseCRLs(data []byte) (crls []*CRL, err error) {
	if err := checkSize(data); err != nil {
		return nil, err
	}
	if crl, err := parseCRL(data); err == nil {
		return []*CRL{crl}, nil
	}
	for _, block := range DecodePEM(data) {
		if block.Err != nil {
			return nil, block.Err
		}
		if block.Type != "X509 CRL" {
			continue
		}
		crl, err := parseCRL(block.Bytes)
		if err != nil {
			return nil, block.errorf("cannot be parsed: %w", err)
		}
		crls = append(crls, crl)
	}
	if len(crls) == 0 {
		return nil, errors.New("holds no version 2 CRL, in PEM or DER")
	}
	return crls, nil
}

func parseCRL(der []byte) (*CRL, error) {
	list, err := x509.ParseRevocationList(der)
	if err != nil {
		return nil, err
	}
	if len(list.Raw) != len(der) {
		return nil, errors.New("other data follows the list")
	}
	if list.SignatureAlgorithm == x509.UnknownSignatureAlgorithm || list.SignatureAlgorithm == x509.MD5WithRSA {
		return nil, fmt.Errorf("its signature algorithm %s cannot be verified", list.SignatureAlgorithm)
	}
	crl := &CRL{
		Issuer: list.Issuer.String(), NextUpdate: list.NextUpdate, rawIssuer: string(list.RawIssuer),
		algorithm: list.SignatureAlgorithm, signed: list.RawTBSRevocationList, signature: list.Signature,
	}
	for _, entry := range list.RevokedCertificateEntries {
		crl.Serials = append(crl.Serials, entry.SerialNumber.Text(16))
	}
	return crl, nil
}

// signedWith reports whether the key in this SubjectPublicKeyInfo signed the list.
func (c *CRL) signedWith(publicKey []byte) bool {
	key, err := x509.ParsePKIXPublicKey(publicKey)
	return err == nil && (&x509.Certificate{PublicKey: key}).CheckSignature(c.algorithm, c.signed, c.signature) == nil
}
