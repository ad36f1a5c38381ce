package server

import (
	"bytes"
	"errors"
	"net"
	"sync"

	"github.com/certsts/certsts/internal/fair"
)

const (
	// bufferedSize is the longest write that net/http sends in one piece with the headers.
	bufferedSize = 2 << 10
	// gatherSize is the longest that is worth a copy.
	gatherSize = 64 << 10
)

// A gatheringConn can hold back writes, and then send them together. net/http writes in
// pieces of 4 KiB, each a system call and a packet, which is much of the cost of a small object.
type gatheringConn struct {
	net.Conn
	// slot is its place among the server's connections.
	slot fair.Slot

	mu       sync.Mutex
	gathered *bytes.Buffer
}

var gatherBuffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

type gatheringListener struct{ net.Listener }

func (l gatheringListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &gatheringConn{Conn: conn}, nil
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
