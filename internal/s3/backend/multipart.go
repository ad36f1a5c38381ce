package backend

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/reqinfo"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// An abort gets less time once the server has run out of time to drain, so that its request still gets an audit record.
const abortTimeout, abortAtShutdown = 30 * time.Second, 500 * time.Millisecond

// An Upload is a multipart upload that the gateway began itself.
type Upload struct {
	// Shared holds the headers that each of its requests needs, such as an encryption key.
	Shared http.Header

	store           *Store
	bucket, key, id string
	// created holds the headers of the response to its creation.
	created http.Header
	caller  Caller
}

// BeginUpload creates a multipart upload with a request's bucket, key and headers.
func (s *Store) BeginUpload(ctx context.Context, r Request) (*Upload, error) {
	r.Method, r.Query = http.MethodPost, sigv4.Query{{Name: "uploads"}}
	if s.StripsChecksums() {
		StripChecksums(r.Header)
	}
	response, err := s.DoAsIs(ctx, r)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	created, err := readDocument(response)
	if err != nil || created.Get("UploadId") == "" {
		return nil, errNoUploadID
	}
	return &Upload{store: s, bucket: r.Bucket, key: r.Key, id: created.Get("UploadId"), created: response.Header, caller: r.Caller}, nil
}

var errNoUploadID = errUnusable.Because(errors.New("it began a multipart upload without an id"))

// Request returns a request on the upload as a whole.
func (u *Upload) Request(method string) Request {
	header := http.Header{}
	maps.Copy(header, u.Shared)
	return Request{Method: method, Bucket: u.bucket, Key: u.key, Query: sigv4.Query{{Name: "uploadId", Value: u.id}}, Header: header, Caller: u.caller}
}

// Part returns the request for a part, without its content.
func (u *Upload) Part(number int) Request {
	r := u.Request(http.MethodPut)
	r.Query = append(r.Query, sigv4.Param{Name: "partNumber", Value: strconv.Itoa(number)})
	return r
}

// Complete sends the request that completes the upload, and returns the reply's headers with the object's ETag among them.
func (u *Upload) Complete(ctx context.Context, r Request) (http.Header, error) {
	if err := u.store.checkUploadDestination(ctx, r); err != nil {
		return nil, err
	}
	completed, header, err := u.store.Fetch(ctx, r)
	if err != nil {
		return nil, err
	}
	header.Set("Etag", completed.Get("ETag"))
	if header.Get("Etag") == "" && u.store.has(OmitsCompletedETag) {
		// The object is stored, so the upload succeeds even if this fails.
		head := u.Request(http.MethodHead)
		head.Query = nil
		if version := header.Get("X-Amz-Version-Id"); version != "" {
			head.Query = sigv4.Query{{Name: "versionId", Value: version}}
		}
		if object, err := u.store.Headers(ctx, head); err == nil {
			header.Set("Etag", object.Get("Etag"))
		}
	}
	return header, nil
}

// Abort goes ahead even though ctx has ended.
func (u *Upload) Abort(ctx context.Context) {
	server := reqinfo.Detach(ctx)
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), abortTimeout)
	defer cancel()
	defer context.AfterFunc(server, func() { time.AfterFunc(abortAtShutdown, cancel) })()
	if _, err := u.store.Headers(ctx, u.Request(http.MethodDelete)); err != nil {
		u.store.log.Warn("cannot abort a multipart upload of the gateway's own", "bucket", u.bucket, "key", u.key, "error", err)
	}
}

// CheckUploadSettings refuses a CreateMultipartUpload whose tags or lock the store would drop, since a policy
// may have demanded them. The gateway cannot set them at the completion, which another replica may serve.
func (s *Store) CheckUploadSettings(ctx context.Context, create Request) error {
	if err := s.checkUploadDestination(ctx, create); err != nil {
		return err
	}
	refuseIfDropped := func(q Quirk, what string) error {
		dropped, err := s.detect(ctx, q, create)
		if dropped {
			return Reject(apierr.NotImplemented.Newf("this store drops the %s of a multipart upload; upload in one piece, or set them afterwards", what))
		}
		return err
	}
	if create.Header.Get(headerTagging) != "" {
		if err := refuseIfDropped(DropsUploadTags, "tags"); err != nil {
			return err
		}
	}
	if settings := settingsOf(create.Header); settings.retention != nil || settings.legalHold != nil {
		return refuseIfDropped(DropsUploadLocks, "retention and legal holds")
	}
	return nil
}

// checkUploadDestination is for both the creation and the completion of a multipart upload.
func (s *Store) checkUploadDestination(ctx context.Context, r Request) error {
	if err := s.checkMarkerWrite(r.Key, -1); err != nil {
		return err
	}
	return s.checkDestination(ctx, r)
}

// CompleteUpload sends a client's CompleteMultipartUpload.
func (s *Store) CompleteUpload(ctx context.Context, r Request, parts *xmltree.Element, p Precondition) (*http.Response, error) {
	if err := s.checkUploadDestination(ctx, r); err != nil {
		return nil, err
	}
	if s.StripsChecksums() {
		for part := range parts.All("Part") {
			part.Remove(func(e *xmltree.Element) bool { return strings.HasPrefix(e.Name, "Checksum") })
		}
	}
	return s.doConditional(ctx, r.WithDocument(parts), p, IgnoresCompletePrecondition)
}

// AbortUpload sends a client's AbortMultipartUpload.
func (s *Store) AbortUpload(ctx context.Context, r Request) (*http.Response, error) {
	if r.Header[headerIfInitiated] != nil && s.has(IgnoresDeletePrecondition) {
		return nil, errUnenforced(headerIfInitiated, ConditionalDelete)
	}
	return s.Do(ctx, r)
}
