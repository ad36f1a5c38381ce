package upstream

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/certsts/certsts/internal/apierr"
)

var errStalled = errors.New("the store stalled")

// A watch ends a call whose store stalls. Its clock runs only while the call waits
// for the store, never while it waits for the client.
type watch struct {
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
}

func newWatch(client context.Context, store *Store) *watch {
	w := &watch{store: store, client: client}
	w.ctx, w.cancel = context.WithCancelCause(client)
	return w
}

func (w *watch) arm() {
	if w.timer == nil {
		w.timer = time.AfterFunc(w.store.timeout, func() { w.cancel(errStalled) })
	} else {
		w.timer.Reset(w.store.timeout)
	}
}

func (w *watch) answered() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.hasAnswer = true
	w.timer.Stop()
}

func (w *watch) end() { w.cancel(nil) }

// content says whether the content is still not all read, and why it failed if it did.
func (w *watch) content() (unsent bool, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.unsent, w.contentErr
}

// explain finds whose fault a broken call is.
func (w *watch) explain(err error) error {
	if _, contentErr := w.content(); contentErr != nil {
		return apierr.FromBody(contentErr)
	}
	if w.client.Err() != nil {
		return apierr.IncompleteBody.New("the client went away")
	}
	if errors.Is(context.Cause(w.ctx), errStalled) {
		err = fmt.Errorf("%w for %s", errStalled, w.store.timeout)
	}
	w.store.unreachable.Inc()
	return apierr.ServiceUnavailable.New("the store behind the gateway is unreachable, or broke off; the gateway's log says why").Because(err)
}

type upload struct {
	content io.Reader
	watch   *watch
}

func (w *watch) upload(content io.Reader) io.Reader {
	w.unsent = true
	return upload{content, w}
}

func (u upload) Read(p []byte) (int, error) {
	w := u.watch
	w.mu.Lock()
	if !w.hasAnswer {
		w.timer.Stop()
	}
	w.mu.Unlock()

	n, err := u.content.Read(p)

	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.hasAnswer {
		w.arm()
	}
	if errors.Is(err, io.EOF) || isDrained(u.content) {
		w.unsent = false
	} else if err != nil {
		w.contentErr = err
	}
	return n, err
}

// isDrained knows the end of content in memory, which yields io.EOF only on a further read.
func isDrained(content io.Reader) bool {
	inMemory, ok := content.(interface{ Len() int })
	return ok && inMemory.Len() == 0
}

type download struct {
	body  io.ReadCloser
	watch *watch
}

func (d *download) Read(p []byte) (int, error) {
	d.watch.arm()
	n, err := d.body.Read(p)
	d.watch.timer.Stop()
	if err != nil && !errors.Is(err, io.EOF) {
		err = d.watch.explain(err)
	}
	return n, err
}

func (d *download) Close() error {
	defer d.watch.end()
	return d.body.Close()
}
