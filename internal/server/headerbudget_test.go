package server

import (
	"net/netip"
	"testing"

	"github.com/certsts/certsts/internal/server/limits"
	"github.com/certsts/certsts/test/expect"
)

func TestLongHeadersCountAgainstTheirAddress(t *testing.T) {
	memory := limits.NewPool(4 << 20)
	open := func(address string, sent int) *headerBudget {
		p := &headerBudget{memory: memory, holder: limits.Address(netip.MustParseAddr(address))}
		p.add(sent)
		return p
	}
	var held []*headerBudget
	for range 100 {
		if p := open("192.0.2.1", 64<<10); p.mayGrow() == nil {
			held = append(held, p)
		}
	}
	expect.Equal(t, "the long ones that one address may have", len(held), 24)
	expect.NoError(t, open("192.0.2.1", freeHeaderBytes).mayGrow())

	other := open("192.0.2.2", 64<<10)
	expect.NoError(t, other.mayGrow())
	other.end()

	held[0].end()
	held[0].add(1 << 30) // a body
	expect.NoError(t, held[0].mayGrow())
	expect.NoError(t, open("192.0.2.1", 64<<10).mayGrow())
	held[0].begin()
	held[0].add(64 << 10)
	expect.Equal(t, "whether its next long one is refused", held[0].mayGrow() != nil, true)
}
