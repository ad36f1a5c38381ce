package server

import (
	"context"
	"net"
	"net/http"
)

type surplusKey struct{}

func isSurplus(ctx context.Context) bool { return ctx.Value(surplusKey{}) != nil }

// countConnections makes a server keep to the limit. A connection beyond it is served
// one SlowDown; beyond twice the limit, even that costs too much, and it is closed.
func (f *Front) countConnections(server *http.Server) {
	server.ConnContext = func(ctx context.Context, conn net.Conn) context.Context {
		open, limit := f.connections.Add(1), int64(f.Limits.MaxConnections)
		if open > 2*limit {
			_ = conn.Close()
		}
		if open > limit {
			return context.WithValue(ctx, surplusKey{}, true)
		}
		return ctx
	}
	server.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateClosed {
			f.connections.Add(-1)
		}
	}
}
