package gateway

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"strings"

	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/checksum"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

func postObject(a *authorized) error {
	stored, err := a.storeFile()
	if err != nil {
		return err
	}
	return a.response.respondToForm(a.form.Fields, stored)
}

// storeFile returns the headers of the store's response.
func (a *authorized) storeFile() (http.Header, error) {
	a.file.Checks = checksum.Declared(a.header)
	if want := a.header.Get(headerMD5); want != "" {
		a.file.Checks = append(a.file.Checks, md5Check(want))
	}
	data, whole, err := a.file.Begin(a.http)
	if err != nil {
		return nil, err
	}
	put := a.upstream()
	put.Method = http.MethodPut
	put.Header.Del(headerSDKAlgorithm)
	if !whole {
		return a.store.UploadInParts(a.ctx, put, func(ctx context.Context, shared http.Header) (http.Header, error) {
			return a.file.StoreInParts(ctx, a.store, put, shared)
		})
	}
	put.SetData(data)
	response, err := a.store.PutObject(a.ctx, put, backend.Precondition{})
	if err != nil {
		return nil, err
	}
	return response.Header, response.Body.Close()
}

func (r *responder) respondToForm(fields, stored http.Header) error {
	bucket, key := r.authz.bucket, r.authz.key
	stored.Del("Content-Length")
	stored.Del("Content-Type")
	r.copyHeaders(stored)
	etag, status := stored.Get("Etag"), http.StatusNoContent
	r.w.Header().Set("Location", r.authz.location())

	next, err := url.Parse(cmp.Or(fields.Get("Success_action_redirect"), fields.Get("Redirect")))
	switch {
	case err == nil && (next.Scheme == "https" || next.Scheme == "http"):
		added := url.Values{"bucket": {bucket}, "key": {key}, "etag": {etag}}.Encode()
		next.RawQuery = strings.TrimPrefix(next.RawQuery+"&"+added, "&")
		r.w.Header().Set("Location", next.String())
		status = http.StatusSeeOther
	case fields.Get("Success_action_status") == "200":
		status = http.StatusOK
	case fields.Get("Success_action_status") == "201":
		return writeDocument(r.w, http.StatusCreated, xmltree.Branch("PostResponse", xmltree.Leaf("Location", r.authz.location()),
			xmltree.Leaf("Bucket", bucket), xmltree.Leaf("Key", key), xmltree.Leaf("ETag", etag)))
	}
	r.w.WriteHeader(status)
	return nil
}
