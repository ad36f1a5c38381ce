// Package limits shares out what a replica has too little of, so that the client that
// takes the most is the one that is refused.
package limits

import (
	"net/netip"
	"sync"
)

// A Holder is whom a slot counts against: an address until it is authenticated, and then a caller.
type Holder struct {
	address          netip.Addr
	policy, workload string
}

// Address returns the holder for strangers at an address. For IPv6 that is their /64, since one host may have all of it.
func Address(address netip.Addr) Holder {
	if network, err := address.Prefix(64); address.Is6() && err == nil {
		address = network.Addr()
	}
	return Holder{address: address}
}

// Caller returns the holder for one workload of a policy, or with no workload for all of the policy.
func Caller(policy, workload string) Holder { return Holder{policy: policy, workload: workload} }

// share is how many times the free slots a holder may have. So nobody is refused until three quarters
// of a pool are taken, the largest holder is refused first, and a newcomer gets the last slot.
const share = 3

// A Pool is a fixed number of slots. It keeps state only for those that are taken.
type Pool struct {
	mu   sync.Mutex
	free int
	held map[Holder]int
}

// NewPool returns a pool with all its slots free.
func NewPool(size int) *Pool { return &Pool{free: size, held: map[Holder]int{}} }

// A Slot is one place in a pool. The zero value holds none. The pool's lock guards its holder.
type Slot struct {
	pool   *Pool
	holder Holder
	// size is how much of the pool it holds.
	size int
}

// Take fills in a slot, and reports whether the holder may have it.
func (p *Pool) Take(slot *Slot, holder Holder) bool { return p.TakeSome(slot, holder, 1) }

// TakeSome is Take for a pool of bytes.
func (p *Pool) TakeSome(slot *Slot, holder Holder, size int) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	held := p.held[holder]
	if p.free < size || held > share*(p.free-size+1) {
		return false
	}
	p.free, p.held[holder] = p.free-size, held+size
	*slot = Slot{pool: p, holder: holder, size: size}
	return true
}

// Claim moves an address's slot to a caller, and reports whether the caller may have it. A caller's slot stays.
func (s *Slot) Claim(caller Holder) bool {
	p := s.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	if s.size == 0 || s.holder.policy != "" {
		return true
	}
	held := p.held[caller]
	if held > share*(p.free+1) {
		return false
	}
	p.drop(s)
	s.holder, p.held[caller] = caller, held+s.size
	return true
}

// Release frees the slot, if it is taken.
func (s *Slot) Release() {
	p := s.pool
	if p == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if s.size > 0 {
		p.drop(s)
		p.free, s.size = p.free+s.size, 0
	}
}

func (p *Pool) drop(s *Slot) {
	if held := p.held[s.holder]; held > s.size {
		p.held[s.holder] = held - s.size
	} else {
		delete(p.held, s.holder)
	}
}
