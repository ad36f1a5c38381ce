package backend

import (
	"context"
	"crypto/rand"
	"errors"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/s3/sigv4"
)

const abortTimeout = 30 * time.Second

// An Upload is a multipart upload that the gateway began itself.
type Upload struct {
	// Shared holds the headers that each of its calls needs, such as an encryption key.
	Shared http.Header

	store           *Store
	bucket, key, id string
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
	return &Upload{store: s, bucket: r.Bucket, key: r.Key, id: created.Get("UploadId")}, nil
}

var errNoUploadID = errUnusable.Because(errors.New("it began a multipart upload without an id"))

// Call returns a request on the upload as a whole.
func (u *Upload) Call(method string) Request {
	header := http.Header{}
	maps.Copy(header, u.Shared)
	return Request{Method: method, Bucket: u.bucket, Key: u.key, Query: sigv4.Query{{Name: "uploadId", Value: u.id}}, Header: header}
}

// Part returns the request for a part, without its content.
func (u *Upload) Part(number int) Request {
	r := u.Call(http.MethodPut)
	r.Query = append(r.Query, sigv4.Param{Name: "partNumber", Value: strconv.Itoa(number)})
	return r
}

// Complete sends the request that completes the upload, and returns the reply's headers with the object's ETag among them.
func (u *Upload) Complete(ctx context.Context, r Request) (http.Header, error) {
	completed, header, err := u.store.Fetch(ctx, r)
	if err != nil {
		return nil, err
	}
	header.Set("Etag", completed.Get("ETag"))
	if header.Get("Etag") == "" {
		// Ceph 16 leaves it empty. The object is stored, so a failure to ask is none of the upload's.
		head := u.Call(http.MethodHead)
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
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), abortTimeout)
	defer cancel()
	if _, err := u.store.Headers(ctx, u.Call(http.MethodDelete)); err != nil {
		u.store.log.Warn("cannot abort a multipart upload of the gateway's own", "bucket", u.bucket, "key", u.key, "error", err)
	}
}

// beginTrial begins an upload that is never completed, and so never becomes an object.
// Nothing in it comes from a client but the bucket.
func (s *Store) beginTrial(ctx context.Context, bucket string, header http.Header) (*Upload, error) {
	return s.BeginUpload(ctx, Request{Bucket: bucket, Key: ".certsts-trial-" + rand.Text(), Header: header})
}

// IgnoresUploadTags reports whether the store drops the tags of a multipart upload, as Ceph 16 does.
func (s *Store) IgnoresUploadTags(ctx context.Context, bucket string) (bool, error) {
	return s.ignoresOnUpload(ctx, &s.readsUploadTags, bucket, http.Header{"X-Amz-Tagging": {strings.Repeat("k", 200) + "=v"}})
}

// IgnoresUploadLocks is IgnoresUploadTags for retention and legal holds.
func (s *Store) IgnoresUploadLocks(ctx context.Context, bucket string) (bool, error) {
	return s.ignoresOnUpload(ctx, &s.readsUploadLocks, bucket, http.Header{"X-Amz-Object-Lock-Legal-Hold": {"MAYBE"}})
}

// ignoresOnUpload tries a value that no store can take. One that takes it has not read it.
func (s *Store) ignoresOnUpload(ctx context.Context, reads *finding, bucket string, nonsense http.Header) (bool, error) {
	_, err := reads.try(ctx, func(ctx context.Context) (bool, error) {
		upload, err := s.beginTrial(ctx, bucket, nonsense)
		refused := isRejection(err)
		if refused {
			// Only if the same call passes without the value was that the cause.
			upload, err = s.beginTrial(ctx, bucket, nil)
		}
		if err == nil {
			upload.Abort(ctx)
		}
		return refused, err
	})
	if StatusOf(err) == http.StatusForbidden || errors.Is(err, errNoUploadID) {
		// The store's own rules leave no room for a trial. No client can bring that about.
		return false, nil
	}
	return reads.is(false), err
}
