package fakestore

import (
	"crypto/md5"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httputil"
	"net/url"
	"path"
	"strconv"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// An Object is the content and the settings of a key.
type Object struct {
	Content string
	// Tags is URL-encoded.
	Tags                   string
	LegalHold              bool
	RetainUntil            time.Time
	Encrypted              bool
	StorageClass, Redirect string
	// Composite is the checksum of a multipart object's two parts, or empty.
	Composite string
	// Deleted is set for a version behind a delete marker.
	Deleted bool
}

// ETag has no quotes, and is empty for an object that does not exist.
func (o *Object) ETag() string {
	if o == nil || o.Deleted {
		return ""
	}
	return fmt.Sprintf("%x", md5.Sum([]byte(o.Content)))
}

func (s *Store) serveObject(r request) {
	object := s.Objects[r.key]
	if object == nil && len(r.query) > 0 && s.has("resolves-dir-markers") {
		object = s.Objects[r.key+"/"]
	}
	if key, isVersion := strings.CutSuffix(r.key, ".versions/v_1"); isVersion && s.has("serves-internal-paths") {
		object = s.Objects[key]
	}
	if r.Method == http.MethodDelete && s.has("merges-key-and-directory") {
		r.key = strings.TrimSuffix(r.key, "/")
	}
	switch version := r.query.Get("versionId"); {
	case version != "" && version != "null" && !s.has("ignores-version-id"):
		r.fail(http.StatusNotFound, "NoSuchVersion", "there is no such version")
	case r.Method == http.MethodPut && len(r.query) == 0:
		s.put(r)
	case r.Method == http.MethodDelete:
		if s.preconditionHolds(r, "ignores-delete-precondition") {
			delete(s.Objects, r.key)
		}
	case object == nil && r.query.Has("tagging") && s.has("stalls-on-missing-object"):
		r.fail(http.StatusInternalServerError, "InternalError", "all filers failed")
	case object.ETag() == "":
		r.fail(http.StatusNotFound, "NoSuchKey", "there is no such key")
	case r.query.Has("tagging") && r.Method == http.MethodPut:
		object.Tags = backend.TagsOf(r.document().Child("TagSet")).Encode()
	case r.query.Has("tagging"):
		tags, _ := sigv4.ParseQuery(object.Tags)
		r.send(backend.TagDocument(tags))
	case r.query.Has("retention") && r.Method == http.MethodPut:
		object.RetainUntil = s.date(r.document().Get("RetainUntilDate"))
	case r.query.Has("retention"):
		r.send(xmltree.Branch("Retention", xmltree.Leaf("Mode", "COMPLIANCE"), xmltree.Leaf("RetainUntilDate", object.RetainUntil.Format(time.RFC3339))))
	case r.query.Has("attributes") && !s.has("ignores-unknown-subresource"):
		r.send(xmltree.Branch("GetObjectAttributesResponse"))
	case s.preconditionHolds(r, ""):
		s.get(r, object)
	}
}

func (s *Store) get(r request, object *Object) {
	switch {
	case r.Header.Get("Range") == "" || object.Content != "":
		r.w.Header().Set("Etag", strconv.Quote(object.ETag()))
		r.w.Header().Set("Content-Length", strconv.Itoa(len(object.Content)))
		s.describe(r.w.Header(), object)
		_, _ = io.WriteString(r.w, object.Content)
	case s.has("omits-size-in-416"):
		r.fail(http.StatusRequestedRangeNotSatisfiable, "InvalidRange", "the object is empty")
	default:
		r.fail(http.StatusRequestedRangeNotSatisfiable, "InvalidRange", "the object is empty", xmltree.Leaf("ActualObjectSize", "0"))
	}
}

func (s *Store) describe(header http.Header, object *Object) {
	if object.LegalHold {
		header.Set("X-Amz-Object-Lock-Legal-Hold", "ON")
	}
	if name, value, tagged := strings.Cut(object.Tags, "="); tagged && s.has("sends-tags-as-headers") {
		header.Set("X-Amz-Tagging-"+name, value)
	}
	if object.Composite != "" {
		header.Set("Etag", `"0-2"`)
		header.Set("X-Amz-Checksum-Sha256", object.Composite+"-2")
		if s.has("omits-checksum-suffix") {
			header.Set("X-Amz-Checksum-Sha256", object.Composite)
		}
	}
}

func (s *Store) date(text string) time.Time {
	date, err := time.Parse(time.RFC3339, text)
	if err == nil && s.has("overflows-retention") {
		return time.Unix(int64(uint32(date.Unix())), 0).UTC()
	}
	return date
}

// preconditionHolds responds with 412 if it does not, unless the store has the quirk of ignoring it.
func (s *Store) preconditionHolds(r request, ignoredWith string) bool {
	etag, match := s.Objects[r.key].ETag(), r.Header.Get("If-Match")
	if r.Method != http.MethodPut || !s.has("needs-unquoted-if-match") {
		match = backend.Unquote(match)
	}
	holds := s.has(ignoredWith) || (match == "" || match == etag) && (r.Header.Get("If-None-Match") == "" || etag == "")
	if !holds {
		r.fail(http.StatusPreconditionFailed, "PreconditionFailed", "the precondition does not hold")
	}
	return holds
}

// newObject returns an object with the settings that a request's headers ask for.
func (s *Store) newObject(header http.Header) *Object {
	for quirk, name := range map[string]string{
		"ignores-tags": "X-Amz-Tagging", "ignores-object-lock": "X-Amz-Object-Lock-Legal-Hold", "ignores-encryption": "X-Amz-Server-Side-Encryption",
		"ignores-storage-class": "X-Amz-Storage-Class", "ignores-redirect": "X-Amz-Website-Redirect-Location",
	} {
		if s.has(quirk) {
			header.Del(name)
		}
	}
	customerKey := header.Get("X-Amz-Server-Side-Encryption-Customer-Algorithm") != "" && !s.has("ignores-customer-keys")
	return &Object{
		Tags: header.Get("X-Amz-Tagging"), LegalHold: header.Get("X-Amz-Object-Lock-Legal-Hold") == "ON",
		RetainUntil:  s.date(header.Get("X-Amz-Object-Lock-Retain-Until-Date")),
		Encrypted:    customerKey || header.Get("X-Amz-Server-Side-Encryption") != "",
		StorageClass: header.Get("X-Amz-Storage-Class"), Redirect: header.Get("X-Amz-Website-Redirect-Location"),
	}
}

func (s *Store) put(r request) {
	object, copies, ignoredWith := s.newObject(r.Header), r.Header.Get("X-Amz-Copy-Source") != "", "ignores-put-precondition"
	var ok bool
	if object.Content, ok = s.content(r); !ok {
		return
	}
	if copies {
		ignoredWith = "ignores-copy-precondition"
		object.Encrypted = object.Encrypted && !s.has("ignores-copy-encryption")
		if s.has("drops-copy-settings") {
			object = &Object{Content: object.Content, Encrypted: object.Encrypted}
		}
	}
	if !s.preconditionHolds(r, ignoredWith) {
		return
	}
	if source := s.Objects[strings.TrimPrefix(r.Header.Get("X-Amz-Copy-Source"), Bucket+"/")]; source != nil && s.has("copies-lock") {
		object.LegalHold = source.LegalHold
	}
	if s.has("turns-object-into-directory") {
		delete(s.Objects, path.Dir(r.key))
	}
	if s.has("hides-keys-behind-object") {
		maps.DeleteFunc(s.Objects, func(key string, _ *Object) bool { return strings.HasPrefix(key, r.key+"/") })
	}
	if strings.HasSuffix(r.key, "/") && len(object.Content) > 1024 && s.has("misplaces-marker-content") {
		r.key += path.Base(r.key)
	}
	if s.has("invents-version-ids") {
		r.w.Header().Set("X-Amz-Version-Id", "1")
	}
	s.Objects[r.key] = object
	r.w.Header().Set("Etag", strconv.Quote(object.ETag()))
	if copies {
		r.send(xmltree.Branch("CopyObjectResult"))
	}
}

// content returns a write's body or the source of its copy. If it returns false, it has responded.
func (s *Store) content(r request) (content string, ok bool) {
	hasTrailer, coding := r.Header.Get("X-Amz-Trailer") != "", r.Header.Get("Content-Encoding")
	switch {
	case r.Header.Get("X-Amz-Copy-Source") != "":
		return s.source(r)
	case r.Header.Get("X-Amz-Server-Side-Encryption-Customer-Algorithm") == "none" && !s.has("ignores-customer-keys"):
		r.fail(http.StatusBadRequest, "InvalidArgument", "the algorithm is unknown")
		return "", false
	case hasTrailer && s.has("rejects-checksum-trailers"):
		_, _ = io.Copy(io.Discard, r.Body)
		r.fail(http.StatusBadRequest, "XAmzContentSHA256Mismatch", "the hash does not match")
		return "", false
	case hasTrailer && s.has("needs-chunked-coding") && coding != "" && !strings.Contains(coding, "aws-chunked"):
		r.fail(http.StatusBadRequest, "InvalidRequest", "Content-Encoding must have aws-chunked")
		return "", false
	}
	var body io.Reader = r.Body
	if hasTrailer {
		body = httputil.NewChunkedReader(body)
	}
	data, err := io.ReadAll(body)
	if _, rest := io.Copy(io.Discard, r.Body); err != nil || rest != nil {
		r.fail(http.StatusBadRequest, "IncompleteBody", "the body was cut off")
		return "", false
	}
	return string(data), true
}

func (s *Store) source(r request) (content string, ok bool) {
	key, _ := url.PathUnescape(strings.TrimPrefix(r.Header.Get("X-Amz-Copy-Source"), Bucket+"/"))
	if r.query.Has("partNumber") && s.has("decodes-part-source-twice") {
		key, _ = url.PathUnescape(key)
	}
	source, match := s.Objects[key], backend.Unquote(r.Header.Get("X-Amz-Copy-Source-If-Match"))
	switch {
	case source == nil || source.Deleted && !s.has("copies-deleted-source"):
		r.fail(http.StatusNotFound, "NoSuchKey", "there is no such source")
	case r.query.Has("partNumber") && s.has("refuses-small-part-source"):
		r.fail(http.StatusBadRequest, "InvalidRequest", "the source is too small")
	case match != "" && match != source.ETag() && !s.has("ignores-source-precondition"):
		r.fail(http.StatusPreconditionFailed, "PreconditionFailed", "the source does not match")
	default:
		return source.Content, true
	}
	return "", false
}
