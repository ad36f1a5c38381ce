package gateway

import (
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/checksum"
)

// forward serves an operation that needs nothing but its permissions.
func forward(a *authorized) error {
	return a.response.relay(a.store.Do(a.ctx, a.upstream().WithDocument(a.document)))
}

func getObject(a *authorized) error { return a.response.relay(a.store.GetObject(a.ctx, a.upstream())) }

func getTags(a *authorized) error { return a.response.relay(a.store.GetTags(a.ctx, a.upstream())) }

func putObject(a *authorized) error {
	r, err := a.upload()
	if err != nil {
		return err
	}
	return a.response.relay(a.store.PutObject(a.ctx, r, a.precondition))
}

// upload returns the request that streams the body, which is verified on its way.
func (a *authorized) upload() (r backend.Request, err error) {
	body, err := a.signature.Body()
	if err != nil {
		return r, err
	}
	if err := body.RequireLength(); err != nil {
		return r, err
	}
	// Content-MD5 is left to the store: all check it, and it is slow.
	for _, check := range checksum.Declared(a.header) {
		body.Expect(check)
	}
	r = a.upstream()
	r.Content, r.Length, r.SHA256, r.Trailer = body, body.Length, body.SHA256, body.Trailer
	return r, nil
}

func copyObject(a *authorized) error {
	return a.response.relay(a.store.CopyObject(a.ctx, a.upstream(), a.source.object(), a.precondition))
}

func deleteObject(a *authorized) error {
	return a.response.relay(a.store.DeleteObject(a.ctx, a.upstream(), a.precondition))
}

func putRetention(a *authorized) error {
	return a.response.relay(a.store.PutRetention(a.ctx, a.upstream(), a.document))
}
