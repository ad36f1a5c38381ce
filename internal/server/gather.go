package server

import (
	"bytes"
	"errors"
	"net"
	"sync"
	"sync/atomic"

	"github.com/certsts/certsts/internal/fair"
	"github.com/certsts/certsts/internal/wire"
)

const (
	// bufferedSize is the longest write that net/http sends in one piece with the headers.
	bufferedSize = 2 << 10
	// gatherSize is the longest that is gathered. TLS and chunking add a little to it.
	gatherSize, framingRoom = wire.CopySize, 4 << 10
	readAheadSize           = wire.CopySize
)

// A gatheringConn can hold back writes, and then send them together. net/http writes in
// pieces of 4 KiB and TLS in pieces of 16, each a system call, which is much of the cost of a transfer.
// For the same reason it can read ahead.
type gatheringConn struct {
	net.Conn
	// slot is its place among the server's connections.
	slot fair.Slot

	mu       sync.Mutex
	gathered *bytes.Buffer

	// readsAhead is set while a long body is read. Reads never overlap, so the other two need no lock.
	readsAhead atomic.Bool
	buffer     *[readAheadSize]byte
	ahead      []byte
}

var (
	gatherBuffers    = sync.Pool{New: func() any { return bytes.NewBuffer(make([]byte, 0, gatherSize+framingRoom)) }}
	readAheadBuffers = sync.Pool{New: func() any { return new([readAheadSize]byte) }}
)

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
	if c.buffer == nil {
		if !c.readsAhead.Load() {
			return c.Conn.Read(p)
		}
		c.buffer = readAheadBuffers.Get().(*[readAheadSize]byte)
		n, err = c.Conn.Read(c.buffer[:])
		c.ahead = c.buffer[:n]
	}
	n = copy(p, c.ahead)
	if c.ahead = c.ahead[n:]; len(c.ahead) == 0 {
		readAheadBuffers.Put(c.buffer)
		c.buffer, c.ahead = nil, nil
	}
	return n, err
}

func (c *gatheringConn) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.gathered != nil {
		return c.gathered.Write(p)
	}
	return c.Conn.Write(p)
}

// gather sends all that write writes, once it returns.
func (c *gatheringConn) gather(write func() error) error {
	buffer := gatherBuffers.Get().(*bytes.Buffer)
	defer gatherBuffers.Put(buffer)
	buffer.Reset()
	c.mu.Lock()
	c.gathered = buffer
	c.mu.Unlock()

	err := write()

	c.mu.Lock()
	defer c.mu.Unlock()
	c.gathered = nil
	if _, sendErr := c.Conn.Write(buffer.Bytes()); sendErr != nil {
		// The layers above take these bytes for sent, so nothing may follow them.
		return errors.Join(sendErr, c.Close())
	}
	return err
}
