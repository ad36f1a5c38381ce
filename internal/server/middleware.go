// Package server runs the listeners: TLS, limits, timeouts and draining, and the steps
// that every request takes before and after its API's handler.
package server

import (
	"net/http"
	"net/netip"
	"time"

	"github.com/certsts/certsts/internal/auth"
	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/server/limits"
	"github.com/certsts/certsts/internal/telemetry/audit"
	"github.com/certsts/certsts/internal/telemetry/metrics"
)

// An API is one of the protocols that a listener speaks.
type API interface {
	// Serve answers a request, or returns why not, and fills in its event.
	Serve(http.ResponseWriter, *http.Request, *audit.Event) error
	// WriteError answers with the protocol's form of an error.
	WriteError(w http.ResponseWriter, r *http.Request, requestID string, e *apierr.Error) error
}

// A Router picks the API of a request.
type Router func(*http.Request) (audit.API, API)

// Limits bound what clients can hold.
type Limits struct {
	MaxConnections, MaxRequests int
	// HeaderTimeout is for the handshake, and for each request's headers.
	HeaderTimeout time.Duration
	// IdleTimeout is between two requests.
	IdleTimeout time.Duration
	// StallTimeout is for each read or write of a body, so a transfer that moves may take any time.
	StallTimeout time.Duration
}

// leastSurplus is how many connections beyond a small limit are still told why they are refused.
const leastSurplus = 64

// sharedMemory is for all whose size a client chooses: forms, XML, uploads over HTTP/2, and long handshakes and headers.
const sharedMemory = 320 << 20

// MiddlewareConfig is what a Front works with.
type MiddlewareConfig struct {
	Limits         Limits
	TrustedProxies []netip.Prefix
	Audit          *audit.Log
	Metrics        *metrics.Requests
	// Health says when the replica must not answer, and when it is about to stop.
	Health *Health
}

// A Middleware is what the listeners of the APIs share. Every request passes through serve.
type Middleware struct {
	MiddlewareConfig
	connections, surplus, memory *limits.Pool
	pools                        limits.Pools
}

// NewMiddleware returns a front that has no connections yet.
func NewMiddleware(config MiddlewareConfig) *Middleware {
	bounds := config.Limits
	memory := limits.NewPool(sharedMemory)
	return &Middleware{
		MiddlewareConfig: config, memory: memory,
		pools:       limits.Pools{Unauthenticated: limits.NewPool(bounds.MaxRequests), Requests: limits.NewPool(bounds.MaxRequests), Memory: memory, AuditQueue: limits.NewPool(audit.MaxBacklog), Quotas: &limits.Quotas{}},
		connections: limits.NewPool(bounds.MaxConnections), surplus: limits.NewPool(max(bounds.MaxConnections/8, leastSurplus)),
	}
}

// Handler returns the handler of one listener.
func (f *Middleware) Handler(route Router) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		name, api := route(r)
		f.serve(w, r, name, api)
	})
}

func (f *Middleware) serve(w http.ResponseWriter, r *http.Request, name audit.API, api API) {
	began, conn := time.Now(), connectionOf(r)
	event, source := audit.NewEvent(name, began), f.source(r, conn.peer)
	if event.Source = conn.peerText; source != conn.peer {
		event.Source = source.String()
	}
	x := newExchange(w, r, conn, f.Limits.StallTimeout)
	defer x.finish()
	x.ticket = limits.Ticket{Context: r.Context(), Connection: &conn.socket.slot, Pools: &f.pools}
	if name != audit.S3 {
		pools := f.pools
		pools.Quotas, x.ticket.Pools = nil, &pools
	}
	defer x.ticket.Release()
	w.Header()["X-Amz-Request-Id"] = []string{event.RequestID}
	// Clients move to another replica between two requests, and none meets a connection that is closing.
	x.closing = conn.surplus || f.Health.Draining.Load()

	// What is turned away for the audit log's sake cannot add to it.
	backlogged := f.Audit.Backlogged()
	err := f.admit(x, conn, source, backlogged)
	if err == nil {
		// net/http looks at the body of its own request afterwards, so the API gets a copy.
		watched := r.WithContext(&x.ticket)
		watched.Body = &x.body
		err = api.Serve(x, watched, event)
	}
	event.Status = x.status
	event.Conclude(err)
	begun := x.status != 0
	if err != nil && !begun {
		refuse(x, r, api, event, err)
	}
	if !backlogged {
		f.Audit.Record(event)
	}
	f.Metrics.Observe(event, time.Since(began))
	if err != nil && begun {
		// Breaking the connection is the only way left to say that the answer is not whole.
		panic(http.ErrAbortHandler)
	}
	x.ticket.Release()
	x.drainRefusedBody(event.Authenticated)
}

func (f *Middleware) admit(x *exchange, conn *connection, source netip.Addr, backlogged bool) error {
	switch r := x.request; {
	case conn.surplus:
		return apierr.SlowDown.Newf("the server has its limit of %d connections, or this address its share of them; try again", f.Limits.MaxConnections)
	case f.Health.isStale():
		return errStale
	case backlogged:
		return apierr.SlowDown.New("the audit log cannot keep up, and nothing is done unrecorded; try again")
	case r.ProtoMajor == 2 && r.ContentLength < 0:
		return x.ticket.Admit(limits.Address(source), streamWindow)
	case r.ProtoMajor == 2 && r.ContentLength > 0:
		return x.ticket.Admit(limits.Address(source), int(min(r.ContentLength, streamWindow)))
	}
	return x.ticket.Admit(limits.Address(source), 0)
}

func refuse(x *exchange, r *http.Request, api API, event *audit.Event, err error) {
	refusal := apierr.From(err)
	if refusal.Kind == apierr.SlowDown || refusal == errStale {
		x.Header().Set("Retry-After", "1")
	}
	if auth.NeedsNewCredentials(err) {
		x.Header().Set(apierr.HeaderNeedsNewCredentials, "true")
	}
	x.closing = x.closing || x.ticket.MustClose || refusal == errStale
	_ = api.WriteError(x, r, event.RequestID, refusal) // if the client is gone, the event still has the cause
}
