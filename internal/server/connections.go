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

// countConnections makes a server keep to the limit. A connection beyond it is served one
// SlowDown. Even that costs a handshake and memory, so beyond a second, smaller limit it is closed.
func (f *Middleware) countConnections(server *http.Server) {
	socketOf := func(conn net.Conn) *socket { return conn.(*tls.Conn).NetConn().(*socket) }
	server.ConnContext = func(ctx context.Context, conn net.Conn) context.Context {
		c := &connection{socket: socketOf(conn), peer: conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap().WithZone("")}
		holder := limits.Address(c.peer)
		c.socket.prelude.memory, c.socket.prelude.holder = f.memory, holder
		c.peerText, c.surplus = c.peer.String(), !f.connections.Take(&c.socket.slot, holder)
		if c.surplus && !f.surplus.Take(&c.socket.slot, holder) {
			_ = conn.Close()
		}
		return context.WithValue(ctx, connectionKey{}, c)
	}
	server.ConnState = func(conn net.Conn, state http.ConnState) {
		switch socket := socketOf(conn); state {
		case http.StateActive:
			socket.prelude.end()
		case http.StateIdle:
			socket.prelude.begin()
		case http.StateClosed:
			socket.release()
		}
	}
}
