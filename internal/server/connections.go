package server

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"net/netip"

	"github.com/certsts/certsts/internal/server/limits"
)

// A connection is what its requests need to know of it.
type connection struct {
	socket *socket
	// server ends when the server aborts its requests, and not when the client disconnects.
	server context.Context
	peer   netip.Addr
	// peerText is the peer as the audit log has it.
	peerText string
	// surplus is set for one beyond the limit, or beyond its address's share of that.
	surplus bool
}

type connectionKey struct{}

func connectionOf(r *http.Request) *connection {
	return r.Context().Value(connectionKey{}).(*connection)
}

// leastSurplus is how many connections beyond a small limit are still told why they are refused.
const leastSurplus = 64

// connectionLimits are the pools that the connections of one or more listeners draw on.
type connectionLimits struct {
	open, surplus *limits.Pool
	// memory is for long handshakes and headers.
	memory *limits.Pool
}

func newConnectionLimits(maxConnections int, memory *limits.Pool) *connectionLimits {
	return &connectionLimits{open: limits.NewPool(maxConnections), surplus: limits.NewPool(max(maxConnections/8, leastSurplus)), memory: memory}
}

func socketOf(conn net.Conn) *socket {
	if secured, ok := conn.(*tls.Conn); ok {
		conn = secured.NetConn()
	}
	return conn.(*socket)
}

// enforce makes a server keep to the limits. A connection beyond them gets one response. Even
// that costs a handshake and memory, so beyond a second, smaller limit a connection is closed at once.
func (l *connectionLimits) enforce(server *http.Server) {
	server.ConnContext = func(ctx context.Context, conn net.Conn) context.Context {
		c := &connection{socket: socketOf(conn), server: ctx, peer: conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap().WithZone("")}
		holder := limits.Address(c.peer)
		c.socket.headerBudget.memory, c.socket.headerBudget.holder = l.memory, holder
		c.peerText, c.surplus = c.peer.String(), !l.open.Take(&c.socket.slot, holder)
		if c.surplus && !l.surplus.Take(&c.socket.slot, holder) {
			_ = conn.Close()
		}
		return context.WithValue(ctx, connectionKey{}, c)
	}
	server.ConnState = func(conn net.Conn, state http.ConnState) {
		switch socket := socketOf(conn); state {
		case http.StateActive:
			socket.headerBudget.end()
		case http.StateIdle:
			socket.headerBudget.begin()
		case http.StateClosed:
			socket.release()
		}
	}
}
