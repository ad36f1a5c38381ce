package server

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
)

// A connection is what its requests need to know of it.
type connection struct {
	socket *gatheringConn
	// surplus is set for one beyond the limit.
	surplus bool
}

type connectionKey struct{}

func connectionOf(r *http.Request) *connection {
	return r.Context().Value(connectionKey{}).(*connection)
}

// countConnections makes a server keep to the limit. A connection beyond it is served
// one SlowDown; beyond twice the limit, even that costs too much, and it is closed.
func (f *Front) countConnections(server *http.Server) {
	server.ConnContext = func(ctx context.Context, conn net.Conn) context.Context {
		open, limit := f.connections.Add(1), int64(f.Limits.MaxConnections)
		if open > 2*limit {
			_ = conn.Close()
		}
		return context.WithValue(ctx, connectionKey{}, &connection{conn.(*tls.Conn).NetConn().(*gatheringConn), open > limit})
	}
	server.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateClosed {
			f.connections.Add(-1)
		}
	}
}
