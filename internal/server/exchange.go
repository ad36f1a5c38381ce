package server

import (
	"cmp"
	"errors"
	"io"
	"maps"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// drainTime is how long the next bytes of a refused body are waited for.
	drainTime = 2 * time.Second
	// drainedByServer is how much of such a body net/http reads itself, to keep the connection.
	drainedByServer = 256 << 10
	// maxDrained is above S3's largest upload. A stranger's body is read for strangerDrainTime at most.
	maxDrained        = 6 << 30
	strangerDrainTime = 10 * time.Second
)

// An exchange is one request's writer and body, watched for stalls. The clock runs
// only while a read or a write waits for the client, never while the store is slow.
type exchange struct {
	http.ResponseWriter
	body    watchedBody
	status  int
	writing watchdog
	// socket is nil under HTTP/2, where requests share it.
	socket *gatheringConn

	timeout           time.Duration
	mu                sync.Mutex
	expired, finished bool
	// longBody is set for a body that net/http would answer by closing, if it is left unread.
	longBody bool
	// emptyExpect is set while an empty request still waits for its 100 Continue.
	emptyExpect bool
}

type watchedBody struct {
	io.ReadCloser
	x *exchange
	// The body is read by another goroutine than the one that writes.
	reading watchdog
	unread  atomic.Bool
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

func newExchange(w http.ResponseWriter, r *http.Request, timeout time.Duration) *exchange {
	x := &exchange{ResponseWriter: w, timeout: timeout}
	x.emptyExpect = r.ContentLength == 0 && strings.EqualFold(r.Header.Get("Expect"), "100-continue")
	if r.ProtoMajor == 1 {
		x.socket = connectionOf(r).socket
		x.longBody = r.ContentLength < 0 || r.ContentLength > drainedByServer
	}
	x.body.ReadCloser, x.body.x = r.Body, x
	x.body.unread.Store(r.ContentLength != 0)
	return x
}

// expire breaks off the read or write that is under way. A stalled reader is left a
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
	read := time.Now()
	if !x.expired {
		read = read.Add(min(x.timeout, drainTime))
	}
	// The draining comes first, and must leave time for the answer.
	x.setDeadlines(read, read.Add(x.timeout))
}

func (x *exchange) refusedLongBody() bool {
	return x.longBody && x.status >= http.StatusBadRequest && x.body.unread.Load()
}

// drainRefusedBody sends a refusal, and then reads the rest of the body for as long as it
// comes. boto3 and many others read no answer until they have sent all, and would see only
// a broken connection. A client that has read the answer closes, which ends this at once.
func (x *exchange) drainRefusedBody(authenticated bool) {
	x.mu.Lock()
	stalled := x.expired
	x.mu.Unlock()
	if stalled || !x.refusedLongBody() || x.FlushError() != nil {
		return
	}
	control, began := http.NewResponseController(x.ResponseWriter), time.Now()
	buffer := make([]byte, 32<<10)
	for left := int64(maxDrained); left > 0 && (authenticated || time.Since(began) < strangerDrainTime); {
		if control.SetReadDeadline(time.Now().Add(min(x.timeout, drainTime))) != nil {
			return
		}
		// Unlike watchedBody, net/http's own body may be read beside a reader that the handler left behind.
		n, err := x.body.ReadCloser.Read(buffer)
		if left -= int64(n); err != nil {
			return
		}
	}
}

func (b *watchedBody) Read(p []byte) (int, error) {
	b.reading.start(b.x)
	n, err := b.ReadCloser.Read(p)
	b.reading.stop()
	if errors.Is(err, io.EOF) {
		b.unread.Store(false)
	}
	return n, err
}

func (x *exchange) WriteHeader(status int) {
	if x.emptyExpect && status < http.StatusBadRequest {
		// net/http sends no 100 for an empty body. botocore then takes the final answer
		// for it, and stalls on its next request.
		header := x.Header()
		final := header.Clone()
		clear(header)
		x.ResponseWriter.WriteHeader(http.StatusContinue)
		maps.Copy(header, final)
	} else if x.emptyExpect {
		x.Header().Set("Connection", "close")
	}
	if x.status, x.emptyExpect = status, false; x.refusedLongBody() {
		x.Header().Set("Connection", "close")
	}
	x.ResponseWriter.WriteHeader(status)
}

func (x *exchange) Write(p []byte) (n int, err error) {
	if x.status == 0 {
		x.WriteHeader(http.StatusOK)
	}
	x.writing.start(x)
	defer x.writing.stop()
	if x.socket == nil || len(p) < bufferedSize || len(p) > gatherSize {
		return x.ResponseWriter.Write(p)
	}
	err = x.socket.gather(func() error {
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
