// Package asynclog keeps a program from waiting for its own log. A write to a pipe blocks for as long as
// nobody reads the pipe, and would stall every goroutine that logs, with whatever locks it holds.
package asynclog

import (
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxQueued is how many bytes may wait for the sink.
	maxQueued = 1 << 20
	// flushTimeout is how long Flush waits for the sink.
	flushTimeout = time.Second
)

// A Writer queues each write, which must be whole lines, and passes it on in the background.
// Write never blocks. When the queue is full it drops the write, and the log says so once the sink takes lines again.
type Writer struct {
	sink io.Writer
	// direct logs straight to the sink, in the format of the other lines.
	direct  *slog.Logger
	dropped atomic.Int64

	// mu guards the fields below. It is never held while the sink is written.
	mu    sync.Mutex
	queue []byte
	// unreported counts the dropped writes that the log does not mention yet.
	unreported int
	// idle is closed when the background goroutine has emptied the queue. It is nil while none runs.
	idle chan struct{}
}

// New returns a Writer in front of sink. It reports dropped lines through a handler that format makes.
func New(sink io.Writer, format func(io.Writer) slog.Handler) *Writer {
	return &Writer{sink: sink, direct: slog.New(format(sink))}
}

// Write implements io.Writer, and never fails.
func (w *Writer) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.queue) >= maxQueued {
		w.unreported++
		w.dropped.Add(1)
		return len(p), nil
	}
	w.queue = append(w.queue, p...)
	if w.idle == nil {
		w.idle = make(chan struct{})
		go w.drain()
	}
	return len(p), nil
}

func (w *Writer) drain() {
	for {
		lines, dropped := w.take()
		if lines == nil {
			return
		}
		_, _ = w.sink.Write(lines) // a log has nowhere to report its own failure
		if dropped > 0 {
			w.direct.Warn("log lines were dropped because the log was not being read", "lines", dropped)
		}
	}
}

// take empties the queue. If that was empty already, it marks the Writer as idle.
func (w *Writer) take() (lines []byte, dropped int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	lines, dropped = w.queue, w.unreported
	w.queue, w.unreported = nil, 0
	if lines == nil {
		close(w.idle)
		w.idle = nil
	}
	return lines, dropped
}

// Dropped returns how many writes have been dropped in all.
func (w *Writer) Dropped() int64 { return w.dropped.Load() }

// Flush waits until the sink has every queued line, but for at most a second. Call it before the program exits.
func (w *Writer) Flush() {
	w.mu.Lock()
	idle := w.idle
	w.mu.Unlock()
	if idle == nil {
		return
	}
	select {
	case <-idle:
	case <-time.After(flushTimeout):
	}
}
