package gateway

import (
	"net/http"
	"strings"

	"github.com/certsts/certsts/internal/checksum"
	"github.com/certsts/certsts/internal/sigv4"
)

// plain serves an operation that has no body.
func plain(c *call) error {
	if err := c.authorize(); err != nil {
		return err
	}
	if err := c.verifyNoBody(); err != nil {
		return err
	}
	return c.forward(c.request())
}

// verifyNoBody checks that what was signed is what came, though none of it goes on.
func (c *call) verifyNoBody() error {
	if hash := c.caller.Signature.PayloadHash; c.r.ContentLength == 0 && (hash == sigv4.EmptyPayload || hash == sigv4.UnsignedPayload) {
		return nil
	}
	_, err := c.readBody(nil)
	return err
}

// upload serves an operation whose body is an object's content, which streams.
func upload(c *call) error {
	if err := c.authorize(); err != nil {
		return err
	}
	body, err := c.caller.Signature.Body()
	if err != nil {
		return err
	}
	if err := body.RequireLength(); err != nil {
		return err
	}
	// Content-MD5 is left to the store: all check it, and it is slow.
	for _, check := range declaredChecksums(c.header) {
		body.Expect(check)
	}
	r := c.request()
	r.Content, r.Length, r.SHA256 = body, body.Length, body.SHA256
	if !c.StripChecksums {
		r.Trailer = body.Trailer
	}
	return c.forward(r)
}

func declaredChecksums(header http.Header) (checks []*checksum.Check) {
	for name, values := range header {
		if !strings.HasPrefix(name, "X-Amz-Checksum-") {
			continue
		}
		if algorithm := checksum.ByHeader(name); algorithm != nil {
			checks = append(checks, algorithm.Check(strings.Join(values, ",")))
		}
	}
	return checks
}
