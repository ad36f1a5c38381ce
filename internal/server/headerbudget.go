package server

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/certsts/certsts/internal/server/limits"
)

const (
	// freeHeaderBytes is enough for a usual handshake and the headers of a request.
	freeHeaderBytes = 8 << 10
	// maxHeaderBudget is the most that is kept of one: TLS takes a chain of certificates of 256 KiB.
	maxHeaderBudget = 256 << 10
)

var errHeaderBudget = errors.New("the server is near its limit of memory for long handshakes and headers, and this address has its share")

// A headerBudget is what a connection has sent since it last had a request in progress. TLS and net/http
// keep that in memory until it is whole, so a long one counts against its address.
type headerBudget struct {
	memory *limits.Pool
	holder limits.Holder

	// length is below zero while a request is in progress.
	length  atomic.Int64
	charged atomic.Bool
	// mu guards slot. Under HTTP/2 one goroutine reads, and another begins the requests.
	mu   sync.Mutex
	slot limits.Slot
}

// begin is called when the connection falls idle.
func (p *headerBudget) begin() { p.length.Store(0) }

// end is called when a request is whole, or the connection has closed.
func (p *headerBudget) end() {
	p.length.Store(-1)
	if p.charged.Swap(false) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.slot.Release()
	}
}

func (p *headerBudget) add(n int) {
	if length := p.length.Load(); length >= 0 {
		p.length.CompareAndSwap(length, length+int64(n))
	}
}

// mayGrow is asked before each read.
func (p *headerBudget) mayGrow() error {
	if p.memory == nil || p.length.Load() <= freeHeaderBytes {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.charged.Store(true)
	p.slot.Release()
	// The buffers that hold it grow by doubling.
	if length := int(p.length.Load()); length > 0 && !p.memory.TakeSome(&p.slot, p.holder, 2*min(length, maxHeaderBudget)) {
		return errHeaderBudget
	}
	return nil
}
