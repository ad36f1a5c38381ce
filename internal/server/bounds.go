package server

import (
	"fmt"
	"net/http"
	"time"

	"github.com/certsts/certsts/internal/server/limits"
)

// Bounds are the limits of a listener that has no Middleware: the webhooks, the probes and the metrics.
// Its clients are not authenticated by a request, so everything is shared by source address.
type Bounds struct {
	MaxConnections int
	// MaxBody is the longest request body, in bytes.
	MaxBody int64
}

const (
	// boundedTimeout is for reading a whole request, and for writing its response.
	boundedTimeout = 30 * time.Second
	// headerMemory is for the long handshakes and headers of one listener.
	headerMemory = 8 << 20
	// Short and long bodies have a pool each, so that unfinished long ones cannot stop short ones from the same address.
	shortBody, shortBodyMemory, longBodyMemory = 64 << 10, 32 << 20, 32 << 20
	// requestOverhead is charged for each request besides its body.
	requestOverhead = 16 << 10
)

// apply sets the bounds on a server.
func (b Bounds) apply(server *http.Server) {
	server.ReadHeaderTimeout, server.ReadTimeout, server.WriteTimeout, server.IdleTimeout = boundedTimeout/3, boundedTimeout, boundedTimeout, 2*time.Minute
	server.HTTP2 = &http.HTTP2Config{MaxConcurrentStreams: 100, MaxReceiveBufferPerConnection: streamWindow, MaxReadFrameSize: 16 << 10}
	newConnectionLimits(b.MaxConnections, limits.NewPool(headerMemory)).enforce(server)
	server.Handler = &boundedHandler{Bounds: b, next: server.Handler, short: limits.NewPool(shortBodyMemory), long: limits.NewPool(longBodyMemory)}
}

type boundedHandler struct {
	Bounds
	next        http.Handler
	short, long *limits.Pool
}

func (h *boundedHandler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	refuse := func(status int, message string) {
		w.Header().Set("Connection", "close")
		http.Error(w, message, status)
	}
	conn, length, pool := connectionOf(r), r.ContentLength, h.short
	if length < 0 {
		length = h.MaxBody
	}
	if length > shortBody {
		pool = h.long
	}
	var slot limits.Slot
	defer slot.Release()
	switch {
	case length > h.MaxBody:
		refuse(http.StatusRequestEntityTooLarge, fmt.Sprintf("the request body has %d bytes, and the limit is %d", length, h.MaxBody))
	case conn.surplus:
		refuse(http.StatusServiceUnavailable, "this port is near its limit of connections, and this address has its share; try again")
	case !pool.TakeSome(&slot, limits.Address(conn.peer), requestOverhead+2*int(length)): // the buffer that holds a body grows by doubling
		refuse(http.StatusServiceUnavailable, "this port is near its limit of memory for requests, and this address has its share; try again")
	default:
		http.MaxBytesHandler(h.next, h.MaxBody).ServeHTTP(w, r)
	}
}
