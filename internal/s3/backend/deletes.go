package backend

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/certsts/certsts/internal/lib/reqinfo"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// ErrNothingToDelete means that a delete has succeeded without the store, since its object does not exist.
var ErrNothingToDelete = errors.New("the object does not exist")

// DeleteObject sends a client's DeleteObject.
func (s *Store) DeleteObject(ctx context.Context, r Request, p Precondition) (response *http.Response, err error) {
	if err = s.checkDeletion(ctx, r, p, &bucketVersioning{store: s, header: r.Header}); err == nil {
		response, err = s.doConditional(ctx, r, p, IgnoresDeletePrecondition)
	}
	if errors.Is(err, ErrNothingToDelete) {
		return &http.Response{StatusCode: http.StatusNoContent, Header: http.Header{}, Body: http.NoBody}, nil
	}
	return response, err
}

// checkDeletion stops a delete of something that does not exist, where the store would delete something else in its place.
func (s *Store) checkDeletion(ctx context.Context, r Request, p Precondition, versioning *bucketVersioning) error {
	missing, err := versioning.lacks(ctx, r.object())
	if !missing && err == nil {
		missing, err = s.deletesAlias(ctx, r, versioning)
	}
	if !missing && err == nil {
		missing, err = s.deletesMarkerAsVersion(ctx, r)
	}
	if !missing && err == nil {
		missing, err = s.marksBelowObject(ctx, r, versioning)
	}
	if missing {
		return p.forMissingObject()
	}
	return err
}

// A BatchDelete is one DeleteObjects request. The caller must call Close.
type BatchDelete struct {
	request    Request
	guard      writeGuard
	versioning bucketVersioning
}

// NewBatchDelete starts a batch, with a request that has no content yet.
func (s *Store) NewBatchDelete(ctx context.Context, r Request) *BatchDelete {
	return &BatchDelete{
		request: r, guard: writeGuard{store: s, client: ctx}, versioning: bucketVersioning{store: s, header: r.Header},
	}
}

// Check says why an object must be left out of the batch, which may be ErrNothingToDelete. If there is a precondition,
// it locks the key until Close. The caller passes the keys in sorted order, so that two batches never wait for each other.
func (b *BatchDelete) Check(o Object, p Precondition) error {
	s := b.guard.store
	if err := s.CheckName(o); err != nil {
		return err
	}
	r := o.request(http.MethodDelete, "", b.request.Header)
	r.Caller = b.request.Caller
	if err := s.checkDeletion(b.guard.client, r, p, &b.versioning); err != nil || !p.IsSet() || !s.has(IgnoresBatchPrecondition) {
		return err
	}
	return b.guard.check(r, p)
}

// Send sends a <Delete> document, and returns the store's result.
func (b *BatchDelete) Send(root *xmltree.Element) (*xmltree.Element, error) {
	s, ctx := b.guard.store, b.guard.client
	if b.guard.passed {
		if err := b.guard.confirm(); err != nil {
			return nil, err
		}
		ctx = reqinfo.Detach(ctx)
	}
	result, _, err := s.Fetch(ctx, b.request.WithDocument(root))
	b.guard.release(err)
	if err != nil {
		return nil, err
	}
	if !strings.HasPrefix(strings.ToLower(result.Name), "delete") {
		return nil, s.BadResponse(fmt.Errorf("it responded to a batch delete with <%s>", result.Name))
	}
	for failure := range result.All("Error") {
		if failure.Get("Code") == noSuchKey.Code && s.has(FailsMissingBatchKey) {
			*failure = *xmltree.Branch("Deleted", xmltree.Leaf("Key", failure.Get("Key")))
		}
		for message := range failure.All("Message") {
			message.Text = s.Scrub(message.Text)
		}
	}
	if root.Get("Quiet") == "true" {
		result.Remove(func(e *xmltree.Element) bool { return e.Name == "Deleted" })
	}
	return result, nil
}

// Close releases any locks.
func (b *BatchDelete) Close() { b.guard.release(nil) }
