package backend

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/certsts/certsts/internal/lib/apierr"
)

var errStalled = errors.New("the store stalled")

// A timedCall is one call to the store, which it ends if the store stalls.
// Its clock runs only while the call waits for the store, never while it waits for the client.
type timedCall struct {
	store  *Store
	client context.Context
	ctx    context.Context
	cancel context.CancelCauseFunc
	timer  *time.Timer

	// The content is read by a goroutine of net/http, even after the answer has come.
	mu         sync.Mutex
	hasAnswer  bool
	unsent     bool
	contentErr error
	// once is set for content that can be read only once; then begun says that it has been, and withdrawn that it must not be.
	once, begun, withdrawn bool
}

func newTimedCall(client context.Context, store *Store) *timedCall {
	c := &timedCall{store: store, client: client}
	c.ctx, c.cancel = context.WithCancelCause(client)
	return c
}

func (c *timedCall) arm() {
	if c.timer == nil {
		c.timer = time.AfterFunc(c.store.timeout, func() { c.cancel(errStalled) })
	} else {
		c.timer.Reset(c.store.timeout)
	}
}

func (c *timedCall) answered() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.hasAnswer = true
	c.timer.Stop()
}

func (c *timedCall) end() { c.cancel(nil) }

// content says whether the content is still not all read, and why it failed if it did.
func (c *timedCall) content() (unsent bool, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.unsent, c.contentErr
}

// explain finds whose fault a broken call is.
func (c *timedCall) explain(err error) error {
	if _, contentErr := c.content(); contentErr != nil {
		return contentError(contentErr)
	}
	if c.client.Err() != nil {
		return apierr.IncompleteBody.New("the client went away")
	}
	if errors.Is(context.Cause(c.ctx), errStalled) {
		err = fmt.Errorf("%w for %s", errStalled, c.store.timeout)
	}
	c.store.unreachable.Inc()
	return apierr.ServiceUnavailable.New("the store behind the gateway is unreachable, or broke off; the gateway's log says why").Because(err)
}

type upload struct {
	content io.Reader
	call    *timedCall
}

func (c *timedCall) upload(content io.Reader, once bool) io.Reader {
	c.unsent, c.once = true, once
	return upload{content, c}
}

// withdrawContent reports whether another call can still send the content, and keeps this one from reading it.
func (c *timedCall) withdrawContent() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.withdrawn = true
	return !c.once || !c.begun
}

func (u upload) Read(p []byte) (int, error) {
	c := u.call
	c.mu.Lock()
	if c.withdrawn {
		c.mu.Unlock()
		return 0, io.ErrClosedPipe
	}
	if c.begun = true; !c.hasAnswer {
		c.timer.Stop()
	}
	c.mu.Unlock()

	n, err := u.content.Read(p)

	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.hasAnswer {
		c.arm()
	}
	if errors.Is(err, io.EOF) || isDrained(u.content) {
		c.unsent = false
	} else if err != nil {
		c.contentErr = err
	}
	return n, err
}

// isDrained knows the end of content in memory, which yields io.EOF only on a further read.
func isDrained(content io.Reader) bool {
	inMemory, ok := content.(interface{ Len() int })
	return ok && inMemory.Len() == 0
}

type download struct {
	body io.ReadCloser
	call *timedCall
}

func (d *download) Read(p []byte) (int, error) {
	d.call.arm()
	n, err := d.body.Read(p)
	d.call.timer.Stop()
	if err != nil && !errors.Is(err, io.EOF) {
		err = d.call.explain(err)
	}
	return n, err
}

func (d *download) Close() error {
	defer d.call.end()
	return d.body.Close()
}
