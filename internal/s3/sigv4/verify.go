package sigv4

import (
	"net/http"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/lib/apierr"
)

// MaxSkew is how far a client's clock may be off.
const MaxSkew = 15 * time.Minute

var (
	mismatch    = apierr.Kind{Status: http.StatusForbidden, Code: "SignatureDoesNotMatch"}
	tooSkewed   = apierr.Kind{Status: http.StatusForbidden, Code: "RequestTimeTooSkewed"}
	errMismatch = mismatch.New("the signature does not match; check the secret key, and that no proxy changes the Host header or the path")
)

// Verify checks the signature, its time and what it covers. The body is checked
// as it is read: see Body.
func (s *Signature) Verify(secret *Secret, service string, now time.Time) error {
	if s.Service != service {
		return s.Carrier.malformed("the credential must be scoped to the service " + service)
	}
	key := secret.signingKey(s.scope)
	if s.Carrier == InForm {
		if !s.signature.equal(digest(mac(key.key[:], []byte(s.policy)))) {
			return errMismatch
		}
		return s.checkTime(now)
	}
	if s.PayloadHash == "" {
		return apierr.InvalidRequest.New("a request with a body needs the x-amz-content-sha256 header")
	}
	if err := s.checkCoverage(); err != nil {
		return err
	}
	if !s.matches(key) && !s.matchesWithoutHash(key) {
		return errMismatch
	}
	if err := s.checkTime(now); err != nil {
		return err
	}
	s.key = key
	return nil
}

// matches tries the path as S3 encodes it, and then as the client sent it. Both
// decode to the one path that is authorized.
func (s *Signature) matches(key *signingKey) bool {
	c := s.request
	c.payloadHash, c.path = s.PayloadHash, EscapePath(c.r.URL.Path)
	if s.signature.equal(key.sign("", s.timestamp, c.digest())) {
		return true
	}
	sent := c.r.URL.EscapedPath()
	if sent == c.path {
		return false
	}
	c.path = sent
	return s.signature.equal(key.sign("", s.timestamp, c.digest()))
}

// matchesWithoutHash is for a presigned URL that was signed before its body was known, and is
// sent by a client that adds the body's hash. The hash is then not signed, and does not count.
func (s *Signature) matchesWithoutHash(key *signingKey) bool {
	_, isHash := parseDigest(s.PayloadHash)
	if s.Carrier != InQuery || !isHash || s.Covers(paramContentSHA256) || s.request.query.Has(paramContentSHA256) {
		return false
	}
	s.PayloadHash = UnsignedPayload
	return s.matches(key)
}

// Covers reports whether a header is among the signed ones.
func (s *Signature) Covers(header string) bool {
	for name := range strings.SplitSeq(s.request.signedHeaders, ";") {
		if len(name) == len(header) && strings.EqualFold(name, header) {
			return true
		}
	}
	return false
}

func (s *Signature) checkCoverage() error {
	if !s.Covers("host") {
		return apierr.AccessDenied.New("the Host header must be signed")
	}
	for name := range s.request.r.Header {
		// The payload hash has a line of its own in what is signed.
		if strings.HasPrefix(name, "X-Amz-") && name != paramContentSHA256 && !s.Covers(name) {
			return apierr.AccessDenied.Newf("the header %s is present but not signed; every x-amz- header must be", apierr.Quote(strings.ToLower(name)))
		}
	}
	return nil
}

func (s *Signature) checkTime(now time.Time) error {
	age := now.Sub(s.Time)
	switch {
	case age < -MaxSkew || s.Carrier == InHeader && age > MaxSkew:
		return tooSkewed.Newf("the request was signed at %s, more than 15 minutes from the server's time, %s; set the client's clock",
			s.Time.Format(time.RFC3339), now.UTC().Format(time.RFC3339))
	case s.Carrier == InQuery && age > s.life:
		return apierr.AccessDenied.Newf("Request has expired: the presigned URL ended at %s", s.Time.Add(s.life).Format(time.RFC3339))
	}
	return nil
}
