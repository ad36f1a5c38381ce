package gateway

import (
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/certsts/certsts/internal/lib/apierr"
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

// targetOf reads the decoded path, so that a/b and a%2Fb are one key.
func (h *Handler) targetOf(r *http.Request) (t target, hosted bool) {
	path := strings.TrimPrefix(r.URL.Path, "/")
	bucket, hosted := h.hostBucket(r)
	t.bucket, t.key = bucket, path
	if !hosted {
		t.bucket, t.key, _ = strings.Cut(path, "/")
	}
	switch {
	case t.key != "":
		t.scope = OnObject
	case hosted || path != "":
		t.scope = OnBucket
	}
	return t, hosted
}

// copySource is the header's value for the store.
func (t target) copySource() string {
	value := sigv4.EscapePath(t.resource())
	if t.versionID != "" {
		value += "?" + sigv4.Query{{Name: "versionId", Value: t.versionID}}.Encode()
	}
	return value
}

func (t target) object() backend.Object {
	return backend.Object{Bucket: t.bucket, Key: t.key, VersionID: t.versionID}
}

func (t target) checkNames(names backend.NameRules) error {
	if t.scope == OnService {
		return nil
	}
	if err := backend.CheckBucket(t.bucket); err != nil || t.scope == OnBucket {
		return err
	}
	return names.CheckKey(t.key)
}

// parseCopySource reads "[/]bucket/key[?versionId=id]", which is URL-encoded. As at AWS, a + in the key is a space.
func parseCopySource(value string, names backend.NameRules) (target, error) {
	malformed := apierr.InvalidArgument.New("x-amz-copy-source must be bucket/key, URL-encoded, with at most a ?versionId=")
	path, query, versioned := strings.Cut(value, "?")
	path, err := url.QueryUnescape(path)
	if err != nil {
		return target{}, malformed
	}
	t := target{scope: OnObject}
	t.bucket, t.key, _ = strings.Cut(strings.TrimPrefix(path, "/"), "/")
	if strings.Contains(t.key, "?versionId=") {
		// Some stores decode the header first, and would then copy another key.
		return t, apierr.InvalidArgument.New("a key with ?versionId= in it cannot be the source of a copy")
	}
	if versioned {
		id, ok := strings.CutPrefix(query, "versionId=")
		if t.versionID, err = url.PathUnescape(id); !ok || err != nil || strings.ContainsAny(t.versionID, "&?%") {
			return t, malformed
		}
		if err := backend.CheckID("versionId", t.versionID); err != nil {
			return t, err
		}
	}
	return t, t.checkNames(names)
}
