package gateway

import (
	"net"
	"net/http"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/certsts/certsts/internal/apierr"
	"github.com/certsts/certsts/internal/sigv4"
)

const (
	maxKeyLength   = 1024
	maxParamLength = 4096
	// stagingFolder is where versitygw keeps the parts of every key's uploads, and serves them as objects.
	stagingFolder = ".sgwtmp"
)

var (
	invalidBucket = apierr.Kind{Status: http.StatusBadRequest, Code: "InvalidBucketName"}
	keyTooLong    = apierr.Kind{Status: http.StatusBadRequest, Code: "KeyTooLongError"}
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

func (t target) check() error {
	if t.scope == OnService {
		return nil
	}
	if err := checkBucket(t.bucket); err != nil || t.scope == OnBucket {
		return err
	}
	return checkKey(t.key)
}

func checkBucket(name string) error {
	isEdge := func(c rune) bool { return 'a' <= c && c <= 'z' || '0' <= c && c <= '9' }
	isOther := func(c rune) bool { return !isEdge(c) && c != '-' && c != '.' && c != '_' }
	switch {
	case len(name) < 3 || len(name) > 63 || strings.ContainsFunc(name, isOther) || strings.Contains(name, "..") ||
		!isEdge(rune(name[0])) || !isEdge(rune(name[len(name)-1])):
		return invalidBucket.Newf("%s is not a bucket name: use 3 to 63 lower-case letters, digits, dots and dashes", apierr.Quote(name))
	case name == "minio" || strings.HasSuffix(name, "-s3alias") || strings.HasSuffix(name, "--ol-s3"):
		// MinIO has its own APIs under /minio, and at AWS an alias stands for another bucket.
		return invalidBucket.Newf("the bucket name %s is reserved", apierr.Quote(name))
	}
	return nil
}

// checkKey refuses a key that a store could resolve to a different one.
func checkKey(key string) error {
	switch {
	case len(key) > maxKeyLength:
		return keyTooLong.Newf("the key has %d bytes, and the limit is %d", len(key), maxKeyLength)
	case key == "" || key[0] == '/' || strings.Contains(key, "//"):
		return apierr.InvalidArgument.Newf("the key %s is empty, starts with / or has an empty segment", apierr.Quote(key))
	}
	if first, _, _ := strings.Cut(key, "/"); strings.EqualFold(first, stagingFolder) {
		return apierr.InvalidArgument.Newf("keys under %s are reserved", stagingFolder)
	}
	return checkPathText("the key", key)
}

// checkPathText is for all that a store on a file system may put into a path.
func checkPathText(what, text string) error {
	if !utf8.ValidString(text) || strings.ContainsAny(text, "\\\x00") {
		return apierr.InvalidArgument.Newf("%s %s has a backslash or a NUL, or is not UTF-8", what, apierr.Quote(text))
	}
	for segment := range strings.SplitSeq(text, "/") {
		if segment == "." || segment == ".." {
			return apierr.InvalidArgument.Newf("%s %s has a . or .. segment", what, apierr.Quote(text))
		}
	}
	return nil
}

// checkID refuses what a store could trim to nothing, and then take the call for another.
func checkID(name, id string) error {
	if strings.Trim(id, "/") == "" || len(id) > maxKeyLength || strings.ContainsFunc(id, func(c rune) bool { return unicode.IsSpace(c) || unicode.IsControl(c) }) {
		return apierr.InvalidArgument.Newf("the %s %s is empty, too long, or has a space in it", name, apierr.Quote(id))
	}
	return checkPathText("the "+name, id)
}

// parseCopySource reads "[/]bucket/key[?versionId=id]", which is URL-encoded.
func parseCopySource(value string) (target, error) {
	malformed := apierr.InvalidArgument.New("x-amz-copy-source must be bucket/key, URL-encoded, with at most a ?versionId=")
	path, query, versioned := strings.Cut(value, "?")
	path, err := url.PathUnescape(path)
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
		if t.versionID, err = url.PathUnescape(id); !ok || err != nil || strings.ContainsAny(t.versionID, "&?") {
			return t, malformed
		}
		if err := checkID("versionId", t.versionID); err != nil {
			return t, err
		}
	}
	return t, t.check()
}

// copySource is the header's value for the store.
func (t target) copySource() string {
	value := sigv4.EscapePath(t.resource())
	if t.versionID != "" {
		value += "?" + sigv4.Query{{Name: "versionId", Value: t.versionID}}.Encode()
	}
	return value
}
