package server

import (
	"errors"
	"net"
	"sync"
	"sync/atomic"

	"github.com/certsts/certsts/internal/fair"
	"github.com/certsts/certsts/internal/wire"
)

// bufferedSize is the longest write that net/http sends in one piece with the headers.
const bufferedSize = 2 << 10

// A gatheringConn can hold back writes, and then send them together. net/http writes in
// pieces of 4 KiB and TLS in pieces of 16, each a system call, which is much of the cost of a transfer.
// For the same reason it can read ahead.
type gatheringConn struct {
	net.Conn
	// slot is its place among the server's connections.
	slot    fair.Slot
	prelude prelude

	mu       sync.Mutex
	gathered []byte

	// readsAhead is set while a long body is read. Reads never overlap, so ahead, the unread part of buffer, needs no lock.
	readsAhead atomic.Bool
	buffer     atomic.Pointer[wire.Buffer]
	ahead      []byte
}

type gatheringListener struct{ net.Listener }

func (l gatheringListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &gatheringConn{Conn: conn}, nil
}

// Read holds a buffer only until that is empty, so that an idle connection has none.
func (c *gatheringConn) Read(p []byte) (n int, err error) {
	if err := c.prelude.mayGrow(); err != nil {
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
		if c.ahead = c.ahead[n:]; len(c.ahead) == 0 {
			c.ahead = nil
			if buffer := c.buffer.Swap(nil); buffer != nil {
				buffer.Return()
			}
		}
	}
	c.prelude.add(n)
	return n, err
}

// release gives back all that a closed connection holds.
func (c *gatheringConn) release() {
	c.slot.Release()
	c.prelude.end()
	if buffer := c.buffer.Swap(nil); buffer != nil {
		buffer.Abandon()
	}
}

func (c *gatheringConn) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.gathered != nil {
		c.gathered = append(c.gathered, p...)
		return len(p), nil
	}
	return c.Conn.Write(p)
}

// gather sends all that write writes, once it returns. That is size bytes, and their framing.
func (c *gatheringConn) gather(size int, write func() error) error {
	buffer := wire.Borrow()
	if size > len(buffer.Bytes) {
		buffer.Return()
		return write()
	}
	defer buffer.Return()
	c.mu.Lock()
	c.gathered = buffer.Bytes[:0]
	c.mu.Unlock()

	err := write()

	c.mu.Lock()
	defer c.mu.Unlock()
	gathered := c.gathered
	c.gathered = nil
	if _, sendErr := c.Conn.Write(gathered); sendErr != nil {
		// The layers above take these bytes for sent, so nothing may follow them.
		return errors.Join(sendErr, c.Close())
	}
	return err
}
