package trust

import (
	"fmt"
	"slices"
)

// A Listing is a list that is in force, with the newest delta that can take serials off hold in it.
type Listing struct {
	List *CRL
	// Delta may be nil.
	Delta *CRL
}

// Combine puts the lists of one IdentityTLS together, as RFC 5280 does. A delta that has no base among
// them is an error, since the base's revocations are missing. Its own still count.
func Combine(crls []*CRL) (listings []Listing, err error) {
	series := map[[3]string][]*CRL{}
	for _, crl := range crls {
		if crl.number != nil {
			series[crl.series()] = append(series[crl.series()], crl)
		}
	}
	for _, crl := range crls {
		var related []*CRL
		if crl.number != nil {
			related = series[crl.series()]
		}
		hasBase := slices.ContainsFunc(related, func(other *CRL) bool { return other.base == nil && crl.buildsOn(other) })
		if crl.base != nil && !hasBase && err == nil {
			err = fmt.Errorf("the CRL of %q is a delta, and its complete CRL (number %s or later) is not among this resource's", crl.Issuer, crl.base)
		}
		listing := Listing{List: crl}
		for _, other := range related {
			// Any newer list of the scope outdates a delta; a complete list is outdated only by a delta.
			if other.number.Cmp(crl.number) > 0 && (crl.base != nil || other.buildsOn(crl)) &&
				(listing.Delta == nil || other.number.Cmp(listing.Delta.number) > 0) {
				listing.Delta = other
			}
		}
		listings = append(listings, listing)
	}
	return listings, err
}

// series is the same for the lists that share one sequence of numbers.
func (c *CRL) series() [3]string {
	return [3]string{string(c.rawIssuer), string(c.keyID), string(c.scope)}
}

func (c *CRL) buildsOn(complete *CRL) bool { return c.base != nil && complete.number.Cmp(c.base) >= 0 }

// releases reports whether the delta ends a hold. It cannot undo a revocation that is final.
func (l Listing) releases(serial string) bool {
	switch {
	case l.Delta == nil || !l.List.held[serial]:
		return false
	case l.List.base != nil:
		// The newer list speaks for itself, if the hold still stands.
		return true
	}
	return l.Delta.released[serial]
}
