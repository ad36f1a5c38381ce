package snapshot

import (
	"fmt"
	"slices"

	"github.com/certsts/certsts/internal/pki/trust"
)

// bundleOf takes from every identity, enabled or not: a listing in any outranks
// another's acceptance. An unchanged bundle is kept, with what it has verified.
func (c *compiler) bundleOf(identities []*compiledIdentity) *trust.Bundle {
	var anchors []trust.Anchor
	for _, i := range identities {
		anchors = append(anchors, i.Anchors...)
	}
	var cas trust.CAs
	var revoked trust.Revocations
	byName := make(map[string]*compiledIdentity, len(identities))
	for _, i := range identities {
		if cas == nil && i.crls != nil {
			cas = trust.CAsOf(anchors)
		}
		i.attribute(cas)
		revoked.Unknown = append(revoked.Unknown, i.unknownStatuses(c.last[i.Name], c.last == nil)...)
		revoked.Listings, revoked.DeniedKeys = append(revoked.Listings, i.listings...), append(revoked.DeniedKeys, i.denied...)
		byName[i.Name] = i
	}
	c.last = byName
	if c.bundle == nil || !slices.Equal(anchors, c.anchors) || !revoked.Equal(c.revoked) {
		c.bundle, c.anchors, c.revoked = trust.NewBundle(anchors, revoked), anchors, revoked
	}
	return c.bundle
}

// attribute finds whose lists the identity has, and which of them cannot be relied on.
func (i *compiledIdentity) attribute(cas trust.CAs) {
	var err error
	if i.listings, err = trust.Combine(i.crls); err != nil {
		i.crlProblems = append(i.crlProblems, problem{error: fmt.Errorf("spec.crls: %w", err)})
	}
	for _, anchor := range i.Anchors {
		if anchor.IsCA {
			i.speaksFor = append(i.speaksFor, anchor.Key)
		}
	}
	own := slices.Clone(i.speaksFor)
	for _, crl := range i.crls {
		signers, claimed := cas.SignersOf(crl)
		i.speaksFor = slices.Concat(i.speaksFor, signers, claimed)
		switch {
		case claimed != nil:
			i.crlProblems = append(i.crlProblems, problem{error: fmt.Errorf(
				"spec.crls: the signature of the CRL of %q does not verify with that trusted CA's key; it is damaged, or from another key", crl.Issuer)})
		case signers == nil:
			i.warnf("no trusted CA signed the CRL of %q; it counts only if an intermediate that clients send did", crl.Issuer)
		case i.trustEntries > 0 && !slices.ContainsFunc(signers, func(key trust.KeyHash) bool { return slices.Contains(own, key) }):
			i.warnf("the CRL of %q is of a CA that only another IdentityTLS trusts; list it there too, "+
				"or a replica that starts with neither it nor this status will not know whom to refuse", crl.Issuer)
		}
	}
}

// unknownStatuses returns the CAs from which no identity may accept anybody, because this one lacks a CRL.
// Which CA's that was cannot be seen, so it is all that the identity has, or had when it was last whole.
func (i *compiledIdentity) unknownStatuses(last *compiledIdentity, starting bool) (unknownStatuses []trust.UnknownRevocationStatus) {
	if len(i.crlProblems) == 0 {
		return nil
	}
	if last == nil {
		last = i.asRecorded(starting)
	}
	i.listings, i.speaksFor = union(i.listings, last.listings), union(i.speaksFor, last.speaksFor)
	if i.trustEntries == 0 {
		// It exists only to revoke, so its list could be any CA's.
		i.speaksFor = union(i.speaksFor, []trust.KeyHash{trust.AnyCA})
	} else if len(i.trustProblems) == 0 {
		i.speaksFor = slices.DeleteFunc(i.speaksFor, func(key trust.KeyHash) bool { return key == trust.AnyCA })
	}
	why := fmt.Sprintf("IdentityTLS %q: %s", i.Name, summarize(i.crlProblems))
	for _, key := range i.speaksFor {
		unknownStatuses = append(unknownStatuses, trust.UnknownRevocationStatus{CA: key, Why: why})
	}
	return unknownStatuses
}

// asRecorded is the identity's past for a replica that has not seen it. One that is new while the replica runs has none,
// so a mistyped name shuts nobody else out. One that was there at the start with no status, as in a directory, may have had any.
func (i *compiledIdentity) asRecorded(starting bool) *compiledIdentity {
	if starting && len(i.status.Conditions) == 0 {
		return &compiledIdentity{speaksFor: []trust.KeyHash{trust.AnyCA}}
	}
	past := &compiledIdentity{}
	for _, text := range i.status.CRLIssuers {
		key, _ := trust.ParseKeyHash(text) // what is damaged stands for any
		past.speaksFor = append(past.speaksFor, key)
	}
	return past
}

func union[T comparable](first, second []T) (all []T) {
	seen := map[T]bool{}
	for _, item := range slices.Concat(first, second) {
		if !seen[item] {
			seen[item], all = true, append(all, item)
		}
	}
	return all
}
