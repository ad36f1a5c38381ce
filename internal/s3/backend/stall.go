package backend

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/wire"
)

var (
	errStalled    = errors.New("the store stalled")
	errClientLeft = apierr.IncompleteBody.New("the client went away")
)

// A timedRequest is one request to the store, which it ends if the store stalls.
// Its clock runs only while the request waits for the store, never while it waits for the client.
type timedRequest struct {
	store  *Store
	client context.Context
	ctx    context.Context
	cancel context.CancelCauseFunc
	timer  *time.Timer

	// body is nil unless the content is streamed. replayable is set if the content is in memory.
	body       *wire.RetryableBody
	replayable bool

	// mu guards hasResponse and the timer, since a goroutine of net/http reads the content.
	mu          sync.Mutex
	hasResponse bool
}

func newTimedRequest(client context.Context, store *Store) *timedRequest {
	c := &timedRequest{store: store, client: client}
	c.ctx, c.cancel = context.WithCancelCause(client)
	return c
}

func (c *timedRequest) arm() {
	if c.timer == nil {
		c.timer = time.AfterFunc(c.store.timeout, func() { c.cancel(errStalled) })
	} else {
		c.timer.Reset(c.store.timeout)
	}
}

func (c *timedRequest) responded() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.hasResponse = true
	c.timer.Stop()
}

func (c *timedRequest) end() { c.cancel(nil) }

// content says whether the content is still not all read, and why it failed if it did.
func (c *timedRequest) content() (unsent bool, err error) {
	if c.body == nil {
		return false, nil
	}
	ended, err := c.body.State()
	return !ended, err
}

// explain finds whose fault a broken request is.
func (c *timedRequest) explain(err error) error {
	if _, contentErr := c.content(); contentErr != nil {
		return contentError(contentErr)
	}
	// A deadline is the gateway's own, such as a probe's.
	if errors.Is(c.client.Err(), context.Canceled) {
		return errClientLeft
	}
	if errors.Is(context.Cause(c.ctx), errStalled) {
		err = fmt.Errorf("%w for %s", errStalled, c.store.timeout)
	}
	if failure, ok := errors.AsType[*net.OpError](err); !ok || failure.Op != "dial" {
		err = unknownOutcome{err}
	}
	c.store.unreachable.Inc()
	return apierr.ServiceUnavailable.New("the store behind the gateway is unreachable, or broke off; the gateway's log says why").Because(err)
}

type upload struct {
	content io.Reader
	timed   *timedRequest
}

func (c *timedRequest) upload(content io.Reader, replayable bool) io.Reader {
	c.body, c.replayable = wire.NewRetryableBody(content), replayable
	return upload{c.body.Attempt(), c}
}

// withdrawContent reports whether another request can still send the content, and keeps this one from reading it.
func (c *timedRequest) withdrawContent() bool {
	return c.body == nil || c.body.Withdraw() || c.replayable
}

func (u upload) Read(p []byte) (int, error) {
	u.timed.setClock(false)
	defer u.timed.setClock(true)
	return u.content.Read(p)
}

// setClock starts or stops the timer, unless the response has come and its reader owns the timer.
func (c *timedRequest) setClock(running bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.hasResponse:
	case running:
		c.arm()
	default:
		c.timer.Stop()
	}
}

type download struct {
	body  io.ReadCloser
	timed *timedRequest
}

func (d *download) Read(p []byte) (int, error) {
	d.timed.arm()
	n, err := d.body.Read(p)
	d.timed.timer.Stop()
	if err != nil && !errors.Is(err, io.EOF) {
		err = d.timed.explain(err)
	}
	return n, err
}

func (d *download) Close() error {
	defer d.timed.end()
	return d.body.Close()
}
