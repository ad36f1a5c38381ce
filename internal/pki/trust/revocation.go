package trust

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
)

// ErrRevocationUnknown is in the error for a chain that a missing or damaged CRL may revoke.
var ErrRevocationUnknown = errors.New("a CRL that may revoke it cannot be used")

// Revocations are what all identities revoke, or may.
type Revocations struct {
	Listings   []Listing
	DeniedKeys []KeyHash
	Unknown    []UnknownRevocationStatus
}

// An UnknownRevocationStatus is a CA whose CRL cannot be used, so that nothing below it is accepted.
type UnknownRevocationStatus struct {
	CA  KeyHash
	Why string
}

// AnyCA stands in an UnknownRevocationStatus for a CA that is not known.
var AnyCA KeyHash

// Equal reports whether both hold the same parsed lists, keys and unknown statuses.
func (r Revocations) Equal(other Revocations) bool {
	return slices.Equal(r.Listings, other.Listings) && slices.Equal(r.DeniedKeys, other.DeniedKeys) && slices.Equal(r.Unknown, other.Unknown)
}

// revocations is their index.
type revocations struct {
	denied   map[KeyHash]bool
	bySerial map[string][]Listing
	unknown  map[KeyHash]string
	// unattributed holds the lists that no anchor signed. They are an intermediate's that clients send, or damaged.
	unattributed []*CRL
	// revokedAnchors holds the anchors that are revoked from above, where a chain that ends at them does not show it.
	revokedAnchors map[certID]error
}

type certID struct {
	key    KeyHash
	serial string
}

type signing struct {
	crl *CRL
	key KeyHash
}

func (b *Bundle) index(r Revocations) {
	b.revocations = revocations{denied: map[KeyHash]bool{}, bySerial: map[string][]Listing{}, unknown: map[KeyHash]string{}, revokedAnchors: map[certID]error{}}
	for _, key := range r.DeniedKeys {
		b.denied[key] = true
	}
	for _, unknownStatus := range r.Unknown {
		b.unknown[unknownStatus.CA] = unknownStatus.Why
	}
	for _, listing := range r.Listings {
		for _, serial := range listing.List.Serials {
			b.bySerial[serial] = append(b.bySerial[serial], listing)
		}
		if signers, _ := b.cas.SignersOf(listing.List); signers == nil {
			b.unattributed = append(b.unattributed, listing.List)
		}
	}
	if len(b.denied)+len(b.bySerial)+len(b.unknown) == 0 {
		return
	}
	bySubject := map[string][]Anchor{}
	for _, renewals := range b.cas {
		for _, a := range renewals {
			bySubject[string(a.RawSubject)] = append(bySubject[string(a.RawSubject)], a)
		}
	}
	for b.findRevokedAnchors(bySubject) {
	}
}

// findRevokedAnchors marks the anchors that another anchor issued and revoked, or that hang
// from a revoked one. It reports whether it found any more.
func (b *Bundle) findRevokedAnchors(bySubject map[string][]Anchor) (found bool) {
	for _, renewals := range b.cas {
		for _, a := range renewals {
			ref := CertRefOf(a.Certificate)
			id := certID{ref.Key, ref.Serial}
			for _, parent := range bySubject[string(a.RawIssuer)] {
				if b.revokedAnchors[id] != nil || parent.Key == a.Key {
					continue
				}
				if err := b.Revoked(Chain{ref, CertRefOf(parent.Certificate)}); err != nil && parent.Signed(a.Certificate) {
					b.revokedAnchors[id], found = err, true
				}
			}
		}
	}
	return found
}

// Revoked says why a chain is revoked, or may be, or returns nil.
func (b *Bundle) Revoked(chain Chain) error {
	for i, ref := range chain {
		if b.denied[ref.Key] {
			return fmt.Errorf("the key %s is in deniedKeys", ref.Key)
		}
		if err := b.revokedAnchors[certID{ref.Key, ref.Serial}]; err != nil {
			return err
		}
		if i+1 == len(chain) {
			break
		}
		issuer := chain[i+1]
		for _, listing := range b.bySerial[ref.Serial] {
			if b.signed(listing.List, issuer) && (!listing.releases(ref.Serial) || !b.signed(listing.Delta, issuer)) {
				return fmt.Errorf("the serial %s is on the CRL of %q", ref.Serial, listing.List.Issuer)
			}
			if b.mayBeAnyCAs(listing.List, chain) {
				return fmt.Errorf("%w: the serial %s is on the CRL of %q, which has no authority key identifier and which no known CA signed",
					ErrRevocationUnknown, ref.Serial, listing.List.Issuer)
			}
		}
		if err := b.unknownStatus(issuer); err != nil {
			return err
		}
	}
	return nil
}

// mayBeAnyCAs reports whether a list cannot be attributed to a CA. A version 1 list has only its issuer's name to go by, and that may be damaged.
func (b *Bundle) mayBeAnyCAs(crl *CRL, chain Chain) bool {
	return crl.keyID == nil && slices.Contains(b.unattributed, crl) && !slices.ContainsFunc(chain[1:], func(ca CertRef) bool { return b.signed(crl, ca) })
}

// unknownStatus says why the revocations of a CA are not known, or returns nil.
func (b *Bundle) unknownStatus(ca CertRef) error {
	if len(b.unknown)+len(b.unattributed) == 0 {
		return nil
	}
	for _, key := range [...]KeyHash{ca.Key, AnyCA} {
		if why, unknown := b.unknown[key]; unknown {
			return fmt.Errorf("%w: %s", ErrRevocationUnknown, why)
		}
	}
	if crl := b.damagedList(ca); crl != nil {
		return fmt.Errorf("%w: the signature of the CRL of %q does not verify", ErrRevocationUnknown, crl.Issuer)
	}
	return nil
}

// CheckRevocationKnown says why nothing below an anchor is accepted for want of a CRL, or returns nil.
func (b *Bundle) CheckRevocationKnown(a Anchor) error {
	ref := CertRefOf(a.Certificate)
	if err := b.revokedAnchors[certID{ref.Key, ref.Serial}]; errors.Is(err, ErrRevocationUnknown) {
		return err
	}
	return b.unknownStatus(ref)
}

// An intermediate is all that damagedList goes by.
type intermediate struct {
	key         KeyHash
	name, keyID string
}

// damagedList returns a list that was meant to be that of a CA which only clients send, and that it did not sign; or nil.
func (b *Bundle) damagedList(ca CertRef) (damaged *CRL) {
	if ca.PublicKey == nil || b.unattributed == nil {
		return nil
	}
	id := intermediate{ca.Key, string(ca.Name), string(ca.KeyID)}
	if known, ok := b.damaged.Get(id); ok {
		return known
	}
	hasOwn := slices.ContainsFunc(b.unattributed, func(crl *CRL) bool { return b.signed(crl, ca) })
	for _, crl := range b.unattributed {
		// A CA that has changed its key, and kept its name, has a list under each.
		ofAnotherKey := hasOwn && crl.keyID != nil && !bytes.Equal(crl.keyID, ca.KeyID)
		if !b.signed(crl, ca) && (crl.namesKey(ca.PublicKey) || !ofAnotherKey && crl.claimsToBeFrom(ca)) {
			damaged = crl
		}
	}
	b.damaged.Put(id, damaged)
	return damaged
}

func (b *Bundle) signed(crl *CRL, issuer CertRef) bool {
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
