package trust

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"math/big"
	"sync/atomic"
	"time"

	"golang.org/x/crypto/cryptobyte"
	tags "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/certsts/certsts/internal/pki/certfile"
)

// The reasons of RFC 5280 that are not final.
const reasonHold, reasonRemove = 6, 8

var (
	oidDeltaIndicator    = asn1.ObjectIdentifier{2, 5, 29, 27}
	oidDistributionPoint = asn1.ObjectIdentifier{2, 5, 29, 28}
	oidCertificateIssuer = asn1.ObjectIdentifier{2, 5, 29, 29}
	oidCRLNumber         = asn1.ObjectIdentifier{2, 5, 29, 20}
	oidReasonCode        = asn1.ObjectIdentifier{2, 5, 29, 21}
	oidAuthorityKeyID    = asn1.ObjectIdentifier{2, 5, 29, 35}

	errIndirect = errors.New("it is an indirect CRL, which speaks for other CAs than its signer; give each CA's own")
)

// A CRL is a revocation list. Who signed it is settled only against a CA's key.
type CRL struct {
	// Issuer is the name that the list gives its CA.
	Issuer string
	// NextUpdate is zero if the list gives none.
	NextUpdate time.Time
	// Serials are those that it revokes, in hex.
	Serials []string

	rawIssuer, keyID  []byte
	algorithm         x509.SignatureAlgorithm
	signed, signature []byte
	signer            atomic.Pointer[KeyHash]

	// number may be nil. base is set for a delta, to the least number of the complete list that it builds on.
	number, base *big.Int
	// scope is the issuing distribution point, which a delta shares with its base.
	scope []byte
	// held has the serials that are only on hold, and released those that the list takes off hold.
	held, released map[string]bool
}

// ParseCRLs reads lists in any form that Decode takes, and says which other blocks it left out.
// Any damage is an error, since it may hide a revocation.
func ParseCRLs(data []byte) (crls []*CRL, skipped []error, err error) {
	if err := certfile.CheckSize(data); err != nil {
		return nil, nil, err
	}
	for _, block := range certfile.Decode(data) {
		if block.Err != nil {
			return nil, nil, block.Err
		}
		if !block.IsCRL() {
			skipped = append(skipped, block.Errorf("is not a CRL"))
			continue
		}
		crl, err := parseCRL(block.Bytes)
		if err != nil {
			return nil, nil, block.Errorf("cannot be used: %w", err)
		}
		crls = append(crls, crl)
	}
	if crls == nil {
		return nil, nil, errors.New("holds no CRL, in PEM, DER, PKCS#7 or base64")
	}
	return crls, skipped, nil
}

func parseCRL(der []byte) (*CRL, error) {
	list, err := parseAnyVersion(der)
	if err != nil {
		return nil, err
	}
	if list.SignatureAlgorithm == x509.UnknownSignatureAlgorithm || list.SignatureAlgorithm == x509.MD5WithRSA {
		return nil, fmt.Errorf("its signature algorithm %s cannot be verified", list.SignatureAlgorithm)
	}
	crl := &CRL{
		Issuer: list.Issuer.String(), NextUpdate: list.NextUpdate, rawIssuer: list.RawIssuer, keyID: list.AuthorityKeyId,
		algorithm: list.SignatureAlgorithm, signed: list.RawTBSRevocationList, signature: list.Signature,
		number: list.Number, held: map[string]bool{}, released: map[string]bool{},
	}
	for _, extension := range list.Extensions {
		if err := crl.readExtension(extension); err != nil {
			return nil, err
		}
	}
	for _, entry := range list.RevokedCertificateEntries {
		if err := crl.readEntry(entry); err != nil {
			return nil, err
		}
	}
	return crl, nil
}

// parseAnyVersion gives a version 1 list the version field that crypto/x509 insists on.
func parseAnyVersion(der []byte) (*x509.RevocationList, error) {
	var rest, signed, fields cryptobyte.String
	input := cryptobyte.String(der)
	if !input.ReadASN1(&rest, tags.SEQUENCE) || !input.Empty() || !rest.ReadASN1Element(&signed, tags.SEQUENCE) {
		return nil, errors.New("it is cut short, or other data follows it")
	}
	if element := signed; !element.ReadASN1(&fields, tags.SEQUENCE) || fields.PeekASN1Tag(tags.INTEGER) {
		return x509.ParseRevocationList(der)
	}
	var b cryptobyte.Builder
	b.AddASN1(tags.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddASN1(tags.SEQUENCE, func(b *cryptobyte.Builder) {
			b.AddASN1Int64(1)
			b.AddBytes(fields)
		})
		b.AddBytes(rest)
	})
	list, err := x509.ParseRevocationList(b.BytesOrPanic())
	if err == nil {
		list.RawTBSRevocationList = signed
	}
	return list, err
}

func (c *CRL) readExtension(extension pkix.Extension) error {
	switch id := extension.Id; {
	case id.Equal(oidDeltaIndicator):
		if _, err := asn1.Unmarshal(extension.Value, &c.base); err != nil || c.number == nil {
			return errors.New("it is a delta CRL without its number, or that of its base")
		}
	case id.Equal(oidDistributionPoint):
		// A narrower scope only says what the list leaves out.
		c.scope = extension.Value
		return refuseIndirect(extension.Value)
	case extension.Critical && !id.Equal(oidCRLNumber) && !id.Equal(oidAuthorityKeyID):
		return fmt.Errorf("its critical extension %s is not understood", id)
	}
	return nil
}

func refuseIndirect(distributionPoint cryptobyte.String) error {
	var fields, value cryptobyte.String
	ok := distributionPoint.ReadASN1(&fields, tags.SEQUENCE)
	for tag := tags.Tag(0); ok && !fields.Empty(); {
		ok = fields.ReadAnyASN1(&value, &tag)
		if tag == tags.Tag(4).ContextSpecific() && !bytes.Equal(value, []byte{0}) {
			return errIndirect
		}
	}
	if !ok {
		return errors.New("its issuing distribution point cannot be parsed")
	}
	return nil
}

func (c *CRL) readEntry(entry x509.RevocationListEntry) error {
	for _, extension := range entry.Extensions {
		if extension.Id.Equal(oidCertificateIssuer) {
			return errIndirect
		}
		if extension.Critical && !extension.Id.Equal(oidReasonCode) {
			return fmt.Errorf("the critical extension %s of an entry is not understood", extension.Id)
		}
	}
	serial := entry.SerialNumber.Text(16)
	switch entry.ReasonCode {
	case reasonRemove:
		c.released[serial] = true
		return nil
	case reasonHold:
		c.held[serial] = true
	}
	c.Serials = append(c.Serials, serial)
	return nil
}
