package server

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/certsts/certsts/internal/server/limits"
)

const (
	// freePrelude is enough for a usual handshake and the headers of a request.
	freePrelude = 8 << 10
	// longestPrelude is the most that is kept of one: TLS takes a chain of certificates of 256 KiB.
	longestPrelude = 256 << 10
)

var errLongPrelude = errors.New("the server is near its limit of memory for long handshakes and headers, and this address has its share")

// A prelude is what a connection has sent since it last had a request under way. TLS and net/http
// keep that in memory until it is whole, so a long one counts against its address.
type prelude struct {
	memory *limits.Pool
	holder limits.Holder

	// length is below zero while a request is under way.
	length  atomic.Int64
	charged atomic.Bool
	// mu guards slot. Under HTTP/2 one goroutine reads, and another begins the requests.
	mu   sync.Mutex
	slot limits.Slot
}

// begin is called when the connection falls idle.
func (p *prelude) begin() { p.length.Store(0) }

// end is called when a request is whole, or the connection has closed.
func (p *prelude) end() {
	p.length.Store(-1)
	if p.charged.Swap(false) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.slot.Release()
	}
}

func (p *prelude) add(n int) {
	if length := p.length.Load(); length >= 0 {
		p.length.CompareAndSwap(length, length+int64(n))
	}
}

// mayGrow is asked before each read.
func (p *prelude) mayGrow() error {
	if p.memory == nil || p.length.Load() <= freePrelude {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.charged.Store(true)
	p.slot.Release()
	// The buffers that hold it grow by doubling.
	if length := int(p.length.Load()); length > 0 && !p.memory.TakeSome(&p.slot, p.holder, 2*min(length, longestPrelude)) {
		return errLongPrelude
	}
	return nil
}
