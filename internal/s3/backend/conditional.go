package backend

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/certsts/certsts/internal/lib/reqinfo"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// A writeGuard enforces preconditions for a store that ignores them. It locks each key before it checks the object, and holds
// the locks until the store's outcome is known, even if the client gives up: the store would finish the write all the same.
type writeGuard struct {
	store *Store
	// client ends when the client disconnects. Only waiting for a lock and the check depend on it.
	client context.Context

	// mu guards the fields below, since an upload is checked in a goroutine of net/http.
	mu   sync.Mutex
	held []Object
	// passed is set once a check has succeeded, so that a write may be on its way.
	passed, released bool
}

// check locks the key of a request, and tests its precondition.
func (g *writeGuard) check(r Request, p Precondition) error {
	if err := g.lock(Object{Bucket: r.Bucket, Key: r.Key}); err != nil {
		return err
	}
	if err := g.store.CheckPrecondition(g.client, r, p); err != nil {
		return err
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.released {
		return io.ErrClosedPipe
	}
	g.passed = true
	return nil
}

func (g *writeGuard) lock(key Object) error {
	g.mu.Lock()
	held := slices.Contains(g.held, key)
	g.mu.Unlock()
	if held {
		return nil
	}
	if err := g.store.locks.acquire(g.client, key); err != nil {
		return err
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.released {
		g.store.locks.release(key, 0)
		return io.ErrClosedPipe
	}
	g.held = append(g.held, key)
	return nil
}

// release ends the guard, given the result of the write. If the store never said what became of
// it, the keys stay locked for as long again as the gateway waits for a store.
func (g *writeGuard) release(result error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	var delay time.Duration
	_, unknown := errors.AsType[unknownOutcome](result)
	// A proxy in front of the store sends these two while the store may still be at work.
	unknown = unknown || StatusOf(result) == http.StatusBadGateway || StatusOf(result) == http.StatusGatewayTimeout
	if unknown && g.passed {
		delay = g.store.timeout
	}
	for _, key := range g.held {
		g.store.locks.release(key, delay)
	}
	g.held, g.released = nil, true
}

// doConditional is Do for a write that may have a precondition, which the store ignores if it has the quirk.
func (s *Store) doConditional(ctx context.Context, r Request, p Precondition, ignores Quirk) (*http.Response, error) {
	if !p.IsSet() || !s.has(ignores) {
		return s.Do(ctx, r)
	}
	guard := &writeGuard{store: s, client: ctx}
	checked := r.object().request(r.Method, "", pick(r.Header, customerKeyHeaders...))
	if r.Content != nil {
		r.Content = &checkedAtEnd{content: r.Content, check: func() error { return guard.check(checked, p) }}
	} else if err := guard.check(checked, p); err != nil {
		guard.release(err)
		return nil, err
	}
	response, err := s.Do(reqinfo.Detach(ctx), r)
	if err != nil {
		guard.release(err)
		return nil, err
	}
	response.Body = &guardedBody{ReadCloser: response.Body, guard: guard}
	return response, nil
}

// A checkedAtEnd holds back the end of an upload until check has passed. A check at the
// start would let the client choose how long the object has to appear in between.
type checkedAtEnd struct {
	content io.Reader
	check   func() error
	done    bool
}

func (r *checkedAtEnd) Read(p []byte) (int, error) {
	n, err := r.content.Read(p)
	if errors.Is(err, io.EOF) && !r.done {
		r.done = true
		if err := r.check(); err != nil {
			return 0, err
		}
	}
	return n, err
}

// A guardedBody releases the locks once the response has ended. A store sends 200 at the start of
// CompleteMultipartUpload, and writes the object only later.
type guardedBody struct {
	io.ReadCloser
	guard *writeGuard
}

func (b *guardedBody) Close() error {
	_, err := io.Copy(io.Discard, io.LimitReader(b.ReadCloser, xmltree.MaxSize))
	b.guard.release(err)
	return b.ReadCloser.Close()
}

// A BatchDelete is one DeleteObjects request. The caller must call Close.
type BatchDelete struct {
	request Request
	guard   writeGuard
}

// NewBatchDelete starts a batch, with a request that has no content yet.
func (s *Store) NewBatchDelete(ctx context.Context, r Request) *BatchDelete {
	return &BatchDelete{request: r, guard: writeGuard{store: s, client: ctx}}
}

// Check tests the precondition of one object, and locks its key until Close.
// The caller passes the keys in sorted order, so that two batches never wait for each other.
func (b *BatchDelete) Check(o Object, p Precondition) error {
	if !p.IsSet() || !b.guard.store.has(IgnoresBatchPrecondition) {
		return nil
	}
	return b.guard.check(o.request(http.MethodDelete, "", b.request.Header), p)
}

// Send sends a <Delete> document, and returns the store's result.
func (b *BatchDelete) Send(root *xmltree.Element) (*xmltree.Element, error) {
	s, ctx := b.guard.store, b.guard.client
	if b.guard.passed {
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
		for message := range failure.All("Message") {
			message.Text = s.Scrub(message.Text)
		}
	}
	return result, nil
}

// Close releases any locks.
func (b *BatchDelete) Close() { b.guard.release(nil) }
