package backend

import (
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

var (
	noSuchKey     = apierr.Kind{Status: http.StatusNotFound, Code: "NoSuchKey"}
	noSuchVersion = apierr.Kind{Status: http.StatusNotFound, Code: "NoSuchVersion"}
)

// An Object names an object, or one version of it. With no Key it names the bucket.
type Object struct{ Bucket, Key, VersionID string }

// request builds a request that the gateway itself makes on the object, or on a subresource of it.
func (o Object) request(method, subresource string, header http.Header) Request {
	r := Request{Method: method, Bucket: o.Bucket, Key: o.Key, Header: header}
	if subresource != "" {
		r.Query = append(r.Query, sigv4.Param{Name: subresource})
	}
	if o.VersionID != "" {
		r.Query = append(r.Query, sigv4.Param{Name: "versionId", Value: o.VersionID})
	}
	return r
}

// stat returns an object's headers, or nil if there is none.
func (s *Store) stat(ctx context.Context, o Object, header http.Header) (http.Header, error) {
	found, err := s.Headers(ctx, o.request(http.MethodHead, "", header))
	// A version that is a delete marker gets 405.
	if status := StatusOf(err); status == http.StatusNotFound || status == http.StatusMethodNotAllowed {
		return nil, nil
	}
	if found["Etag"] == nil && found["Last-Modified"] == nil {
		return nil, err
	}
	return found, err
}

// RequireTarget returns S3's 404 unless the bucket or the object that a request names exists.
func (s *Store) RequireTarget(ctx context.Context, r Request) error {
	o := r.object()
	if o.Key == "" {
		return s.requireBucket(ctx, o.Bucket, r.Header)
	}
	found, err := s.stat(ctx, o, pick(r.Header))
	switch {
	case found != nil, StatusOf(err) == http.StatusBadRequest && o.VersionID == "":
		// An object that is encrypted with SSE-C gets 400.
		return nil
	case err != nil:
		return err
	}
	return s.errMissing(ctx, o, r.Header)
}

// errMissing says what is missing of an object that a HEAD did not find.
func (s *Store) errMissing(ctx context.Context, o Object, header http.Header) error {
	if err := s.requireBucket(ctx, o.Bucket, header); err != nil {
		return err
	}
	if o.VersionID != "" {
		return Reject(noSuchVersion.New("the version does not exist"))
	}
	return Reject(noSuchKey.New("the key does not exist"))
}

// GetObject sends a client's GetObject or HeadObject.
func (s *Store) GetObject(ctx context.Context, r Request) (*http.Response, error) {
	response, err := s.Do(ctx, r)
	if refusal, ok := errors.AsType[*Refusal](err); ok && refusal.Err.Status == http.StatusRequestedRangeNotSatisfiable && s.has(OmitsSizeIn416) && r.Method == http.MethodGet {
		s.addObjectSize(ctx, r, refusal)
	}
	if err != nil {
		return nil, err
	}
	if s.has(SendsTagsAsHeaders) {
		maps.DeleteFunc(response.Header, func(name string, _ []string) bool {
			return strings.HasPrefix(name, headerTagging+"-") && name != headerTagCount
		})
	}
	if s.has(OmitsChecksumSuffix) {
		markCompositeChecksums(response.Header)
	}
	return response, nil
}

func (s *Store) addObjectSize(ctx context.Context, r Request, refusal *Refusal) {
	const field = "ActualObjectSize"
	if slices.ContainsFunc(refusal.Fields, func(e *xmltree.Element) bool { return e.Name == field }) {
		return
	}
	if found, _ := s.stat(ctx, r.object(), pick(r.Header, customerKeyHeaders...)); found.Get("Content-Length") != "" {
		refusal.Fields = append(refusal.Fields, xmltree.Leaf(field, found.Get("Content-Length")))
	}
}

// PutObject sends a client's PutObject.
func (s *Store) PutObject(ctx context.Context, r Request, p Precondition) (*http.Response, error) {
	if err := s.guardPut(ctx, &r); err != nil {
		return nil, err
	}
	if p.ETag != "" && s.has(NeedsUnquotedIfMatch) {
		r.Header.Set("If-Match", p.ETag)
	}
	if r.Header[headerRetainUntil] != nil {
		if retention := settingsOf(r.Header).retention; s.mayOverflow(retention) {
			return s.writeAndEnsure(ctx, r, objectSettings{retention: retention}, func(detached context.Context) (*http.Response, error) {
				return s.doConditional(detached, r, p, IgnoresPutPrecondition)
			})
		}
	}
	return s.doConditional(ctx, r, p, IgnoresPutPrecondition)
}

// guardPut checks a PUT's destination once its content is in, since the client chooses how long that takes.
// Content that is streamed to the store is also checked before, since the store acts on the request's start.
func (s *Store) guardPut(ctx context.Context, r *Request) error {
	if err := s.checkMarkerWrite(r.Key, r.Length); err != nil || !s.checksDestination(r) {
		return err
	}
	destination := Request{Bucket: r.Bucket, Key: r.Key, Header: pick(r.Header), Caller: r.Caller}
	if r.Content != nil {
		r.Content = &checkedAtEnd{content: r.Content, check: func() error { return s.checkDestination(ctx, destination) }}
	}
	if r.Content == nil || r.Length > bufferedSize {
		return s.checkDestination(ctx, destination)
	}
	return nil
}

// PutRetention sends a client's PutObjectRetention.
func (s *Store) PutRetention(ctx context.Context, r Request, retention *xmltree.Element) (*http.Response, error) {
	r = r.WithDocument(retention)
	if !s.mayOverflow(retention) {
		return s.Do(ctx, r)
	}
	return s.writeAndEnsure(ctx, r, objectSettings{retention: retention}, func(ctx context.Context) (*http.Response, error) { return s.Do(ctx, r) })
}

// documentResponse makes a response out of a document that the gateway has read or written.
func documentResponse(header http.Header, root *xmltree.Element) *http.Response {
	data := root.Encode()
	header.Set("Content-Type", "application/xml")
	return &http.Response{StatusCode: http.StatusOK, Header: header, ContentLength: int64(len(data)), Body: io.NopCloser(bytes.NewReader(data))}
}
