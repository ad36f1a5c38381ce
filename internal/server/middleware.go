// Package server runs the listeners: TLS, limits, timeouts and draining, and the steps
// that every request takes before and after its API's handler.
package server

import (
	"errors"
	"net/http"
	"net/netip"
	"time"

	"github.com/certsts/certsts/internal/auth"
	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/reqinfo"
	"github.com/certsts/certsts/internal/server/limits"
	"github.com/certsts/certsts/internal/telemetry/audit"
	"github.com/certsts/certsts/internal/telemetry/metrics"
)

// An API is one of the protocols that a listener speaks.
type API interface {
	// Serve handles a request, or returns why not, and fills in its event.
	Serve(http.ResponseWriter, *http.Request, *audit.Event) error
	// WriteError responds with the protocol's form of an error.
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

// sharedMemory is for everything whose size a client chooses: forms, XML, uploads over HTTP/2, and long handshakes and headers.
const sharedMemory = 320 << 20

// These are how many audit records may wait for the sink. The STS and the admin API have a queue each, so
// that a caller can still log in and revoke after its S3 requests have filled their queue.
const (
	s3AuditQueue              = 16384
	stsAuditQueue             = 4096
	adminAuditQueue           = 2048
	unauthenticatedAuditQueue = 4096
)

// MiddlewareConfig is what a Middleware works with.
type MiddlewareConfig struct {
	Limits         Limits
	TrustedProxies []netip.Prefix
	Audit          *audit.Log
	Metrics        *metrics.Requests
	// Health says when the replica must not serve, and when it is about to stop.
	Health *Health
}

// A Middleware is what the listeners of the APIs share. Every request passes through serve.
type Middleware struct {
	MiddlewareConfig
	connections *connectionLimits
	pools       map[audit.API]*limits.Pools
}

// NewMiddleware returns a Middleware that has no connections yet.
func NewMiddleware(config MiddlewareConfig) *Middleware {
	maxRequests := config.Limits.MaxRequests
	s3 := limits.Pools{
		Unauthenticated: limits.NewPool(maxRequests), Requests: limits.NewPool(maxRequests), Memory: limits.NewPool(sharedMemory),
		UnauthenticatedAuditQueue: limits.NewPool(unauthenticatedAuditQueue), AuditQueue: limits.NewPool(s3AuditQueue),
	}
	// Logins and revocations are counted apart from transfers, so that no number of transfers can stop them.
	sts, admin := s3, s3
	s3.Quotas = &limits.Quotas{}
	sts.Essential, sts.Requests, sts.AuditQueue = true, limits.NewPool(maxRequests), limits.NewPool(stsAuditQueue)
	admin.Essential, admin.Requests, admin.AuditQueue = true, limits.NewPool(maxRequests), limits.NewPool(adminAuditQueue)
	sts.Privileged = &admin
	return &Middleware{
		MiddlewareConfig: config,
		connections:      newConnectionLimits(config.Limits.MaxConnections, s3.Memory),
		pools:            map[audit.API]*limits.Pools{audit.S3: &s3, audit.STS: &sts, audit.Admin: &admin},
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
	event.Source = conn.peerText
	if source != conn.peer {
		event.Source = source.String()
	}
	x := newExchange(w, r, conn, f.Limits.StallTimeout)
	defer x.finish()
	x.info = reqinfo.Context{Context: r.Context(), Info: reqinfo.Info{Time: event.Time, Source: event.Source, Server: conn.server}}
	x.ticket = limits.Ticket{Context: &x.info, Connection: &conn.socket.slot, Pools: f.pools[name]}
	f.Audit.Track(event, &x.ticket.Account)
	defer x.ticket.Release()
	w.Header()["X-Amz-Request-Id"] = []string{event.RequestID}
	// Clients move to another replica between two requests, and none meets a connection that is closing.
	x.closing = conn.surplus || f.Health.Draining.Load()

	err := f.acquire(x, conn, source)
	if err == nil {
		// net/http looks at the body of its own request afterwards, so the API gets a copy.
		watched := r.WithContext(&x.ticket)
		watched.Body = &x.body
		err = api.Serve(x, watched, event)
	}
	begun := x.status != 0
	// A request that has had no effect, and whose caller or address has no room in the audit queue, is counted instead of recorded.
	unrecorded := !x.ticket.Admitted() && !x.ticket.Account.HasRoom() || errors.Is(err, limits.ErrAuditQueue)
	if unrecorded && !begun {
		err = limits.ErrAuditQueue
	}
	event.Status = x.status
	event.Conclude(err)
	if err != nil && !begun {
		refuse(x, r, api, event, err)
	}
	if unrecorded {
		f.Metrics.AuditRefusals.Inc()
	} else {
		event.BytesIn, event.BytesOut = x.body.read.Load(), x.written
		f.Audit.Record(event)
	}
	f.Metrics.Observe(event, time.Since(began))
	if err != nil && begun {
		// Breaking the connection is the only way left to say that the response is incomplete.
		panic(http.ErrAbortHandler)
	}
	x.ticket.Release()
	x.drainRefusedBody(event.Authenticated)
}

// acquire counts a new request against its source address, or returns why it cannot be served.
func (f *Middleware) acquire(x *exchange, conn *connection, source netip.Addr) error {
	address := limits.Address(source)
	if err := x.ticket.Acquire(address, bufferedBytes(x.request)); err != nil {
		return err
	}
	if conn.surplus && !x.ticket.Pools.Essential {
		return apierr.SlowDown.Newf("the server has its limit of %d connections, or this address its share of them; try again", f.Limits.MaxConnections)
	}
	if err := f.Health.Unavailable(); err != nil {
		// The client should try another replica.
		x.closing = true
		x.Header().Set("Retry-After", "1")
		return err
	}
	return nil
}

// bufferedBytes returns how much of a request's body the server may read ahead of the handler.
func bufferedBytes(r *http.Request) int {
	switch {
	case r.ProtoMajor != 2:
		return 0
	case r.ContentLength < 0:
		return streamWindow
	}
	return int(min(r.ContentLength, streamWindow))
}

func refuse(x *exchange, r *http.Request, api API, event *audit.Event, err error) {
	refusal := apierr.From(err)
	if refusal.Kind == apierr.SlowDown {
		x.Header().Set("Retry-After", "1")
	}
	if auth.NeedsNewCredentials(err) {
		x.Header().Set(apierr.HeaderNeedsNewCredentials, "true")
	}
	if r.Method == http.MethodHead {
		refusal.SetHeader(x.Header())
	}
	_ = api.WriteError(x, r, event.RequestID, refusal) // if the client is gone, the event still has the cause
}
