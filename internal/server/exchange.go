package server

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/certsts/certsts/internal/lib/reqinfo"
	"github.com/certsts/certsts/internal/lib/wire"
	"github.com/certsts/certsts/internal/server/limits"
)

// drainedByServer is how much of a refused body net/http reads itself, to keep the connection.
const drainedByServer = 256 << 10

// An exchange is one request's writer and body, watched for stalls. The clock runs
// only while a read or a write waits for the client, never while the store is slow.
type exchange struct {
	http.ResponseWriter
	request *http.Request
	info    reqinfo.Context
	ticket  limits.Ticket
	body    watchedBody
	status  int
	written int64
	writing watchdog
	// socket is nil under HTTP/2, where requests share it.
	socket *socket

	timeout           time.Duration
	mu                sync.Mutex
	expired, finished bool
	// longBody is set for a body that net/http would handle by closing the connection, if it is left unread.
	longBody bool
	// closing makes this the connection's last response.
	closing bool
}

type watchedBody struct {
	io.ReadCloser
	x *exchange
	// The body is read by another goroutine than the one that writes.
	reading watchdog
	unread  atomic.Bool
	read    atomic.Int64
}

type watchdog struct{ timer *time.Timer }

func (d *watchdog) start(x *exchange) {
	if d.timer == nil {
		d.timer = time.AfterFunc(x.timeout, x.expire)
	} else {
		d.timer.Reset(x.timeout)
	}
}

func (d *watchdog) stop() { d.timer.Stop() }

func newExchange(w http.ResponseWriter, r *http.Request, conn *connection, timeout time.Duration) *exchange {
	x := &exchange{ResponseWriter: w, request: r, timeout: timeout}
	if r.ProtoMajor == 1 {
		x.socket = conn.socket
		x.longBody = r.ContentLength < 0 || r.ContentLength > drainedByServer
	}
	x.body.ReadCloser, x.body.x = r.Body, x
	x.body.unread.Store(r.ContentLength != 0)
	return x
}

// expire breaks off the read or write that is in progress. A stalled reader is left a
// moment to be told why.
func (x *exchange) expire() {
	x.mu.Lock()
	defer x.mu.Unlock()
	if !x.finished {
		x.expired = true
		x.setDeadlines(time.Now(), time.Now().Add(time.Second))
	}
}

func (x *exchange) setDeadlines(read, write time.Time) {
	// These fail only on a connection that is closed already.
	control := http.NewResponseController(x.ResponseWriter)
	if x.body.unread.Load() {
		_ = control.SetReadDeadline(read)
	}
	_ = control.SetWriteDeadline(write)
}

// finish bounds what net/http does after the handler: flushing, and draining the body.
func (x *exchange) finish() {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.finished = true
	if x.socket == nil && x.body.unread.Load() {
		// HTTP/2 would keep its window of the body until the client has taken the response.
		_ = x.body.Close()
	}
	read := time.Now()
	if !x.expired {
		read = read.Add(min(x.timeout, wire.DrainPause))
	}
	// The draining comes first, and must leave time for the response.
	x.setDeadlines(read, read.Add(x.timeout))
}

func (x *exchange) refusedLongBody() bool {
	return x.longBody && x.status >= http.StatusBadRequest && x.body.unread.Load()
}

func (x *exchange) drainRefusedBody(authenticated bool) {
	if !x.refusedLongBody() {
		return
	}
	x.mu.Lock()
	stalled := x.expired
	x.mu.Unlock()
	if !stalled && x.FlushError() == nil {
		wire.Drain(x.ResponseWriter, x.body.ReadCloser, min(x.timeout, wire.DrainPause), authenticated)
	}
}

func (b *watchedBody) Read(p []byte) (int, error) {
	if b.x.longBody {
		b.x.socket.readsAhead.Store(true)
		defer b.x.socket.readsAhead.Store(false)
	}
	b.reading.start(b.x)
	n, err := b.ReadCloser.Read(p)
	b.reading.stop()
	b.read.Add(int64(n))
	if errors.Is(err, io.EOF) {
		b.unread.Store(false)
	}
	return n, err
}

func (x *exchange) WriteHeader(status int) {
	wire.ContinueIfEmpty(x.ResponseWriter, x.request, status)
	x.status = status
	if x.closing || x.ticket.MustClose || x.refusedLongBody() {
		x.Header().Set("Connection", "close")
	}
	x.ResponseWriter.WriteHeader(status)
}

func (x *exchange) Write(p []byte) (n int, err error) {
	if x.status == 0 {
		x.WriteHeader(http.StatusOK)
	}
	x.writing.start(x)
	defer func() {
		x.writing.stop()
		if x.request.Method != http.MethodHead {
			x.written += int64(n)
		}
	}()
	if x.socket == nil || len(p) < bufferedSize {
		return x.ResponseWriter.Write(p)
	}
	err = x.socket.Gather(len(p), func() error {
		n, err = x.ResponseWriter.Write(p)
		return cmp.Or(err, http.NewResponseController(x.ResponseWriter).Flush())
	})
	return n, err
}

// FlushError is what http.ResponseController calls.
func (x *exchange) FlushError() error {
	x.writing.start(x)
	defer x.writing.stop()
	return http.NewResponseController(x.ResponseWriter).Flush()
}
