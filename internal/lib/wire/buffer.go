package wire

import (
	"sync"
	"sync/atomic"
)

const (
	largeBuffer, smallBuffer = 128 << 10, 32 << 10
	// mostLargeBuffers are in use at once, unless LimitLargeBuffers says otherwise. A large one saves system
	// calls, but is held for as long as its transfer stalls, so a crowd of transfers gets small ones.
	mostLargeBuffers = 256
	// framingRoom is the capacity beyond a buffer's length, for what TLS and chunking add to as many bytes.
	framingRoom = 4 << 10
)

// A Buffer is lent for moving content.
type Buffer struct{ Bytes []byte }

var (
	largeBuffers, smallBuffers = newPool(largeBuffer), newPool(smallBuffer)
	largeBuffersLent           atomic.Int64
	// largeBuffersWithheld is how many of mostLargeBuffers may not be lent.
	largeBuffersWithheld atomic.Int64
)

// LimitLargeBuffers bounds the memory of the large buffers that the process uses at once.
func LimitLargeBuffers(bytes int64) {
	largeBuffersWithheld.Store(mostLargeBuffers - bytes/(largeBuffer+framingRoom))
}

func newPool(size int) *sync.Pool {
	return &sync.Pool{New: func() any { return &Buffer{Bytes: make([]byte, size, size+framingRoom)} }}
}

// Borrow returns a buffer, for the caller to Return.
func Borrow() *Buffer {
	if largeBuffersLent.Add(1) <= mostLargeBuffers-largeBuffersWithheld.Load() {
		return largeBuffers.Get().(*Buffer)
	}
	largeBuffersLent.Add(-1)
	return smallBuffers.Get().(*Buffer)
}

// Return ends the use of a buffer.
func (b *Buffer) Return() {
	if len(b.Bytes) == smallBuffer {
		smallBuffers.Put(b)
		return
	}
	largeBuffersLent.Add(-1)
	largeBuffers.Put(b)
}

// Abandon is Return for a buffer that another goroutine may still be using.
func (b *Buffer) Abandon() {
	if len(b.Bytes) == largeBuffer {
		largeBuffersLent.Add(-1)
	}
}
