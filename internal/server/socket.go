package server

import (
	"net"
	"sync/atomic"

	"github.com/certsts/certsts/internal/lib/wire"
	"github.com/certsts/certsts/internal/server/limits"
)

// bufferedSize is the longest write that net/http sends in one piece with the headers.
const bufferedSize = 2 << 10

// A socket is a client's connection, below TLS. It gathers writes, and for the same reason can read ahead.
type socket struct {
	wire.GatheringConn
	// slot is its place among the server's connections.
	slot         limits.Slot
	headerBudget headerBudget

	// readsAhead is set while a long body is read. Reads never overlap, so ahead, the unread part of buffer, needs no lock.
	readsAhead atomic.Bool
	buffer     atomic.Pointer[wire.Buffer]
	ahead      []byte
}

type socketListener struct{ net.Listener }

func (l socketListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &socket{GatheringConn: wire.GatheringConn{Conn: conn}}, nil
}

// Read holds a buffer only until that is empty, so that an idle connection has none.
func (c *socket) Read(p []byte) (n int, err error) {
	if err := c.headerBudget.mayGrow(); err != nil {
		return 0, err
	}
	switch {
	case len(c.ahead) == 0 && !c.readsAhead.Load():
		n, err = c.Conn.Read(p)
	case len(c.ahead) == 0:
		buffer := wire.Borrow()
		c.buffer.Store(buffer)
		n, err = c.Conn.Read(buffer.Bytes)
		c.ahead = buffer.Bytes[:n]
		fallthrough
	default:
		n = copy(p, c.ahead)
		c.ahead = c.ahead[n:]
		if len(c.ahead) == 0 {
			c.ahead = nil
			if buffer := c.buffer.Swap(nil); buffer != nil {
				buffer.Return()
			}
		}
	}
	c.headerBudget.add(n)
	return n, err
}

// release gives back all that a closed connection holds.
func (c *socket) release() {
	c.slot.Release()
	c.headerBudget.end()
	if buffer := c.buffer.Swap(nil); buffer != nil {
		buffer.Abandon()
	}
}
