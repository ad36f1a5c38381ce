// Package linger keeps a process from ending while its last bytes are still on their way.
//
// A write returns once the kernel has the bytes, and the kernel goes on sending them after the
// socket is closed. But a pod's network goes with its process, and takes them with it.
package linger

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/certsts/certsts/internal/lib/wire"
)

const (
	firstLook, slowestLook = 20 * time.Millisecond, 200 * time.Millisecond
	// maxLingering bounds the descriptors that are held for this. Further connections close as any other does.
	maxLingering = 4096
)

// A Listener keeps each of its connections open, after Close, until the peer has all that was written.
type Listener struct {
	net.Listener
	// stall is how long a peer may take nothing before it is given up.
	stall time.Duration
	// open counts the connections that are not closed, and lingering those that are and still wait.
	open, lingering atomic.Int64
	// conns has a key for each *conn that is not closed.
	conns sync.Map
}

// Wrap takes a listener of TCP connections.
func Wrap(l net.Listener, stall time.Duration) *Listener { return &Listener{Listener: l, stall: stall} }

// Accept implements net.Listener.
func (l *Listener) Accept() (net.Conn, error) {
	accepted, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	wire.LimitUnsent(accepted.(*net.TCPConn))
	l.open.Add(1)
	c := &conn{Conn: accepted, listener: l}
	l.conns.Store(c, struct{}{})
	return c, nil
}

// CloseConnections closes every open connection at once, without lingering.
func (l *Listener) CloseConnections() {
	for c := range l.conns.Range {
		_ = c.(*conn).Conn.Close() // it fails only if the connection has just been closed
	}
}

// Wait returns once every connection is closed and its peer has everything, or with an error when ctx ends.
func (l *Listener) Wait(ctx context.Context) error {
	for l.open.Load() > 0 || l.lingering.Load() > 0 {
		select {
		case <-time.After(firstLook):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

type conn struct {
	net.Conn
	listener *Listener
	once     sync.Once
}

// CloseWrite is what net/http calls so that a response is not lost in a reset.
func (c *conn) CloseWrite() error { return c.Conn.(*net.TCPConn).CloseWrite() }

// Close does not wait.
func (c *conn) Close() error {
	c.once.Do(func() {
		l := c.listener
		defer l.open.Add(-1)
		l.conns.Delete(c)
		if l.lingering.Load() >= maxLingering {
			return
		}
		if socket, sending := keepIfSending(c.Conn.(*net.TCPConn)); sending {
			l.lingering.Add(1)
			go l.linger(socket)
		}
	})
	return c.Conn.Close()
}

func (l *Listener) linger(socket keptSocket) {
	defer l.lingering.Add(-1)
	defer socket.close()
	last, moved := socket.unacknowledged(), time.Now()
	for pause := firstLook; last > 0 && time.Since(moved) < l.stall; pause = min(2*pause, slowestLook) {
		time.Sleep(pause)
		if left := socket.unacknowledged(); left < last {
			last, moved = left, time.Now()
		}
	}
}
