package backend

import (
	"context"
	"errors"
	"io"
	"net/http"
	"slices"
	"sync"

	"github.com/certsts/certsts/internal/lib/reqinfo"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// A writeGuard enforces preconditions for a store that ignores them. It locks each key before it checks the object, and holds
// the locks until the store's outcome is known, even if the client gives up: the store would finish the write all the same.
type writeGuard struct {
	store *Store
	// client ends when the client disconnects. Only waiting for a lock and the check depend on it.
	client context.Context
	// localOnly is set if the store decides between writers on different replicas.
	localOnly bool

	// mu guards the fields below, since an upload is checked in a goroutine of net/http.
	mu   sync.Mutex
	held []heldKey
	// failed is why a lock could not be had. The other keys of a batch then do not wait for theirs.
	failed error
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
	return g.confirm()
}

// confirm is the last step before a write is sent. It fails if another replica could have one of the locks before the write is done.
func (g *writeGuard) confirm() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case g.released:
		return io.ErrClosedPipe
	case slices.ContainsFunc(g.held, func(key heldKey) bool { return key.shared != nil && !key.shared.IsFresh() }):
		return errNoArbiter.Because(errors.New("the lock could not be renewed"))
	}
	g.passed = true
	return nil
}

func (g *writeGuard) lock(key Object) error {
	g.mu.Lock()
	held, failed := slices.ContainsFunc(g.held, func(h heldKey) bool { return h.Object == key }), g.failed
	g.mu.Unlock()
	if held || failed != nil {
		return failed
	}
	locked, err := g.store.lockKey(g.client, key, g.localOnly)
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case err != nil:
		g.failed = err
		return err
	case g.released:
		g.store.unlockKey(locked, false)
		return io.ErrClosedPipe
	}
	g.held = append(g.held, locked)
	return nil
}

// release ends the guard, given the result of the write.
func (g *writeGuard) release(result error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	_, unknown := errors.AsType[unknownOutcome](result)
	// A proxy in front of the store sends these two while the store may still be at work.
	unknown = unknown || StatusOf(result) == http.StatusBadGateway || StatusOf(result) == http.StatusGatewayTimeout
	for _, key := range g.held {
		g.store.unlockKey(key, unknown && g.passed)
	}
	g.held, g.released = nil, true
}

// doConditional is Do for a write that may have a precondition, which the store ignores if it has the quirk.
func (s *Store) doConditional(ctx context.Context, r Request, p Precondition, ignores Quirk) (*http.Response, error) {
	if !p.IsSet() || !s.has(ignores) {
		return s.Do(ctx, r)
	}
	guard := &writeGuard{store: s, client: ctx}
	// A probe shows only that the store tests the ETag.
	if p.Size == "" && p.Modified.IsZero() {
		guard.localOnly = s.sharedLocks != nil && s.Enforces(ctx, ignores, r.Bucket)
	}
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
