package gateway

import (
	"errors"
	"net/http"
	"slices"

	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/checksum"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// passOn serves an operation that has no body, and needs nothing but its rights.
func passOn(c *call) error {
	if err := c.admitWithoutBody(); err != nil {
		return err
	}
	return c.forward(c.request())
}

// admitWithoutBody authorizes a call, and checks that what was signed is what came, though none of it goes on.
func (c *call) admitWithoutBody() error {
	if err := c.authorize(); err != nil {
		return err
	}
	if hash := c.caller.Signature.PayloadHash; c.r.ContentLength == 0 && (hash == sigv4.EmptyPayload || hash == sigv4.UnsignedPayload) {
		return nil
	}
	_, err := c.readBody(nil)
	return err
}

func getObject(c *call) error {
	err := passOn(c)
	if refusal, ok := errors.AsType[*backend.Refusal](err); ok && refusal.Err.Status == http.StatusRequestedRangeNotSatisfiable {
		c.addObjectSize(refusal)
	}
	return err
}

// addObjectSize gives a 416 the size that not every store states. The AWS CRT knows an empty object by it.
func (c *call) addObjectSize(refusal *backend.Refusal) {
	const field = "ActualObjectSize"
	if slices.ContainsFunc(refusal.Fields, func(e *xmltree.Element) bool { return e.Name == field }) {
		return
	}
	if object, _ := c.stat(c.r.Context(), c.target, c.headersIn(commonHeaders|customerKeyHeaders)); object.Get("Content-Length") != "" {
		refusal.Fields = append(refusal.Fields, xmltree.Leaf(field, object.Get("Content-Length")))
	}
}

func putObject(c *call) error {
	r, err := c.admitUpload()
	if err != nil {
		return err
	}
	if c.precondition.asks() {
		r.Content = &checkedAtEnd{content: r.Content, check: func() error { return c.enforcePrecondition(backend.ConditionalPut) }}
	}
	if c.retainUntil().After(latestRetention) {
		return c.writeAndSettle(r, objectSettings{retention: c.objectSettings().retention})
	}
	return c.forward(r)
}

// admitUpload authorizes a call whose body is an object's content, and returns the request that streams it.
func (c *call) admitUpload() (r backend.Request, err error) {
	if err := c.authorize(); err != nil {
		return r, err
	}
	body, err := c.caller.Signature.Body()
	if err != nil {
		return r, err
	}
	if err := body.RequireLength(); err != nil {
		return r, err
	}
	// Content-MD5 is left to the store: all check it, and it is slow.
	for _, check := range checksum.Declared(c.header) {
		body.Expect(check)
	}
	r = c.request()
	r.Content, r.Length, r.SHA256, r.Trailer = body, body.Length, body.SHA256, body.Trailer
	return r, nil
}

func deleteObject(c *call) error {
	if err := c.admitWithoutBody(); err != nil {
		return err
	}
	if err := c.enforcePrecondition(backend.ConditionalDelete); err != nil {
		return err
	}
	return c.forward(c.request())
}

func putRetention(c *call) error {
	root, err := retention.admit(c)
	if err != nil {
		return err
	}
	if c.retainUntil().After(latestRetention) {
		return c.writeAndSettle(withDocument(c.request(), root), objectSettings{retention: root})
	}
	return c.forward(withDocument(c.request(), root))
}
