package gateway

import (
	"net"
	"net/http"
	"strings"

	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/sigv4"
)

// A target is what a request names, decoded.
type target struct {
	scope                  Scope
	bucket, key, versionID string
}

// resource returns the target as policies name it.
func (t target) resource() string {
	switch t.scope {
	case OnService:
		return "*"
	case OnBucket:
		return t.bucket
	default:
		return t.bucket + "/" + t.key
	}
}

// hostBucket returns the bucket that a request's host names, if it does.
func (h *Handler) hostBucket(r *http.Request) (bucket string, ok bool) {
	if len(h.Domains) == 0 {
		return "", false
	}
	host, _, err := net.SplitHostPort(r.Host)
	if err != nil {
		host = r.Host
	}
	host = strings.TrimSuffix(strings.ToLower(host), ".")
	// Of nested domains the longest counts.
	for _, domain := range h.Domains {
		if host == domain {
			return "", false
		}
		if name, under := strings.CutSuffix(host, "."+domain); under && (!ok || len(name) < len(bucket)) {
			bucket, ok = name, true
		}
	}
	return bucket, ok
}

// IsVirtualHosted reports whether a request's host names a bucket.
func (h *Handler) IsVirtualHosted(r *http.Request) bool {
	_, ok := h.hostBucket(r)
	return ok
}

// address reads the decoded path, so that a/b and a%2Fb are one key.
func (h *Handler) address(r *http.Request) (t target) {
	path := strings.TrimPrefix(r.URL.Path, "/")
	bucket, hosted := h.hostBucket(r)
	if t.bucket, t.key = bucket, path; !hosted {
		t.bucket, t.key, _ = strings.Cut(path, "/")
	}
	switch {
	case t.key != "":
		t.scope = OnObject
	case hosted || path != "":
		t.scope = OnBucket
	}
	return t
}

// copySource is the header's value for the store.
func (t target) copySource() string {
	value := sigv4.EscapePath(t.resource())
	if t.versionID != "" {
		value += "?" + sigv4.Query{{Name: "versionId", Value: t.versionID}}.Encode()
	}
	return value
}

// request returns one of the gateway's own on the target, or on a sub-resource of it.
func (t target) request(method, subresource string, header http.Header) backend.Request {
	r := backend.Request{Method: method, Bucket: t.bucket, Key: t.key, Header: header}
	if subresource != "" {
		r.Query = append(r.Query, sigv4.Param{Name: subresource})
	}
	if t.versionID != "" {
		r.Query = append(r.Query, sigv4.Param{Name: "versionId", Value: t.versionID})
	}
	return r
}
