package trust

import (
	"bytes"
	"crypto/sha1" // only to compute key identifiers
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"slices"
)

// signedWith reports whether the key in this SubjectPublicKeyInfo signed the list.
func (c *CRL) signedWith(publicKey []byte) bool {
	key, err := x509.ParsePKIXPublicKey(publicKey)
	return err == nil && (&x509.Certificate{PublicKey: key}).CheckSignature(c.algorithm, c.signed, c.signature) == nil
}

// SignersOf returns the CAs that signed a list. If there are none, it returns those
// that the list claims to be from: it is then damaged or forged.
func (cas CAs) SignersOf(crl *CRL) (signers, claimed []KeyHash) {
	for key, renewals := range cas {
		switch {
		case !slices.ContainsFunc(renewals, func(a Anchor) bool { return crl.claimsToBeFrom(CertRef{}.asIssuer(a.Certificate)) }):
		case crl.signedBy(renewals[0]):
			signers = append(signers, key)
		default:
			claimed = append(claimed, key)
		}
	}
	inOrder := func(a, b KeyHash) int { return bytes.Compare(a[:], b[:]) }
	if signers != nil {
		return slices.SortedFunc(slices.Values(signers), inOrder), nil
	}
	return nil, slices.SortedFunc(slices.Values(claimed), inOrder)
}

// signedBy remembers the signer, since every compilation asks again and a list can be long.
func (c *CRL) signedBy(ca Anchor) bool {
	if known := c.signer.Load(); known != nil {
		return *known == ca.Key
	}
	signed := c.signedWith(ca.RawSubjectPublicKeyInfo)
	if signed {
		c.signer.Store(&ca.Key)
	}
	return signed
}

// claimsToBeFrom reports whether a list, whose signature does not verify, was meant to be a CA's.
func (c *CRL) claimsToBeFrom(ca CertRef) bool {
	return bytes.Equal(c.rawIssuer, ca.Name) || c.keyID != nil && bytes.Equal(c.keyID, ca.KeyID)
}

// namesKey is claimsToBeFrom for a CA of which only the SubjectPublicKeyInfo is known. It
// tries the key identifiers of RFC 5280 and RFC 7093.
func (c *CRL) namesKey(publicKey []byte) bool {
	var info struct {
		Algorithm pkix.AlgorithmIdentifier
		Key       asn1.BitString
	}
	if _, err := asn1.Unmarshal(publicKey, &info); err != nil {
		return false
	}
	old, current := sha1.Sum(info.Key.Bytes), sha256.Sum256(info.Key.Bytes)
	return bytes.Equal(c.keyID, old[:]) || bytes.Equal(c.keyID, current[:sha1.Size])
}
