package snapshot

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/certsts/certsts/internal/apierr"
	"github.com/certsts/certsts/internal/policy"
	"github.com/certsts/certsts/internal/trust"
)

// A Grant is what a certificate entitles its holder to.
type Grant struct {
	User  string
	Chain trust.Chain
	// NotAfter is the latest expiry that the chain and each maxDuration allow.
	NotAfter time.Time
	Policy   *policy.Policy
	// Identity names the IdentityTLS that vouches.
	Identity string
}

// Authenticate judges the certificates of a handshake, leaf first. Its errors are
// Refusals. Trust comes before the policy, so that strangers learn no names.
func (s *Snapshot) Authenticate(certs []*x509.Certificate, now time.Time) (Grant, error) {
	if err := s.Enabled(); err != nil {
		return Grant{}, err
	}
	if refusal := checkCertificates(certs, now); refusal != nil {
		return Grant{}, refusal
	}
	leaf := certs[0]
	cn := leaf.Subject.CommonName

	paths, unverified := s.bundle.Verify(certs, now)
	if unverified != nil || s.SkipsVerification() {
		// The leaf alone serves an identity that lists it, or that skips verification.
		paths = append(slices.Clip(paths), trust.PathOf(leaf))
	}
	var best verdict
	var chain trust.Chain
	for _, path := range paths {
		if err := s.bundle.Revoked(path.Chain); err != nil {
			return Grant{}, &Refusal{CheckRevoked, InvalidCertificate.New("the certificate, or a CA above it, is revoked").Because(err)}
		}
		if len(path.Chain) == 1 && best.standing == accepted {
			break // a verified chain lets later revocations reach the credentials
		}
		v := s.vouch(cn, path.Chain, leaf, now)
		v.until = earliest(v.until, path.NotAfter)
		if v.betterThan(best) || !best.betterThan(v) && len(path.Chain) > len(chain) {
			best, chain = v, path.Chain
		}
	}
	switch best.standing {
	case untrusted:
		return Grant{}, &Refusal{CheckTrusted, untrustedError(unverified)}
	case closed:
		return Grant{}, &Refusal{CheckTrusted, InvalidCertificate.New(closedMessage).Because(best.cause())}
	case notAllowed:
		return Grant{}, &Refusal{CheckAllowed, noPolicy(cn).Because(best.cause())}
	}
	document, maxDuration, err := s.document(cn)
	if err != nil {
		return Grant{}, &Refusal{CheckPolicy, noPolicy(cn).Because(err)}
	}
	return Grant{cn, chain, earliest(best.until, after(now, maxDuration)), document, best.identity.name}, nil
}

// Honour judges the grounds of credentials that were issued earlier, and returns their policy.
func (s *Snapshot) Honour(cn string, chain trust.Chain, now time.Time) (*policy.Policy, error) {
	if err := s.bundle.Revoked(chain); err != nil {
		return nil, apierr.AccessDenied.New("the certificate behind these credentials, or a CA above it, is revoked").Because(err)
	}
	switch v := s.vouch(cn, chain, nil, now); v.standing {
	case untrusted:
		return nil, apierr.AccessDenied.New("the certificate behind these credentials is no longer trusted").Because(errNoAnchor)
	case closed:
		return nil, apierr.AccessDenied.New(closedMessage).Because(v.cause())
	case notAllowed:
		return nil, noPolicy(cn).Because(v.cause())
	}
	document, _, err := s.document(cn)
	if err != nil {
		return nil, noPolicy(cn).Because(err)
	}
	return document, nil
}

// A standing is how far a chain gets with the identity that likes it best.
type standing int

const (
	untrusted standing = iota
	notAllowed
	closed
	accepted
)

type verdict struct {
	standing standing
	identity *identity
	// until is when the identity stops vouching for new credentials.
	until time.Time
}

// betterThan prefers the longer grant, since either identity would accept alone.
func (v verdict) betterThan(other verdict) bool {
	return v.standing > other.standing || v.standing == other.standing && v.until.After(other.until)
}

func (v verdict) cause() error {
	if v.standing == closed {
		return fmt.Errorf("IdentityTLS %q accepts nobody: %w", v.identity.name, v.identity.closed)
	}
	return fmt.Errorf("IdentityTLS %q trusts the certificate, but its allowedPolicies do not include the name", v.identity.name)
}

// vouch finds the best that any one enabled identity says of a chain and a CN.
// The leaf is given where it is at hand.
func (s *Snapshot) vouch(cn string, chain trust.Chain, leaf *x509.Certificate, now time.Time) (best verdict) {
	consider := func(i *identity, until time.Time) {
		v := verdict{accepted, i, earliest(until, after(now, i.maxDuration))}
		if !i.allows(cn) {
			v.standing = notAllowed
		} else if i.closed != nil {
			v.standing = closed
		}
		if v.betterThan(best) {
			best = v
		}
	}
	for depth, link := range chain {
		for _, t := range s.byAnchor[link.Key] {
			if t.anchor.ValidAt(now) && (depth > 0 && t.anchor.IsCA || depth == 0 && isSameLeaf(t.anchor, cn, link, leaf)) {
				consider(t.identity, t.anchor.NotAfter)
			}
		}
	}
	for _, i := range s.skipping {
		consider(i, after(now, math.MaxInt64))
	}
	return best
}

// isSameLeaf keeps the holder of a trusted leaf's key from signing itself another certificate.
func isSameLeaf(anchor trust.Anchor, cn string, link trust.Link, leaf *x509.Certificate) bool {
	if leaf != nil {
		return bytes.Equal(anchor.RawTBSCertificate, leaf.RawTBSCertificate)
	}
	return !anchor.IsCA && anchor.Subject.CommonName == cn && anchor.SerialNumber.Text(16) == link.Serial
}

// after returns the zero time for no limit.
func after(now time.Time, limit time.Duration) time.Time {
	if limit == 0 {
		return time.Time{}
	}
	return now.Add(limit)
}

const closedMessage = "the IdentityTLS that trusts this certificate accepts nobody, because it is invalid or cannot read a CRL; its status says more"

var errNoAnchor = errors.New("no enabled IdentityTLS has an anchor in the chain")

func untrustedError(unverified error) *apierr.Error {
	message := "the certificate is not trusted: it does not chain to a CA of an enabled IdentityTLS; send its intermediates, or add its CA to spec.trust"
	if invalid, ok := errors.AsType[x509.CertificateInvalidError](unverified); ok {
		message = "the certificate is not trusted: a CA in its chain may not issue it"
		if invalid.Reason == x509.Expired {
			message = "the certificate is not trusted: a CA in its chain is expired or not yet valid"
		}
	}
	if unverified == nil {
		unverified = errNoAnchor
	}
	return InvalidCertificate.New(message).Because(unverified)
}

// noPolicy reads the same whether the policy is missing or belongs to another CA.
func noPolicy(cn string) *apierr.Error {
	return apierr.AccessDenied.Newf("the common name %s names no policy that this certificate's CA may vouch for", apierr.Quote(cn))
}
