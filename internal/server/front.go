// Package server runs the listeners: TLS, limits, timeouts and draining, and the steps
// that every request takes before and after its API's handler.
package server

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/certsts/certsts/internal/apierr"
	"github.com/certsts/certsts/internal/audit"
	"github.com/certsts/certsts/internal/metrics"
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

// A Front is what the listeners of the APIs share.
type Front struct {
	Limits         Limits
	TrustedProxies []netip.Prefix
	Audit          *audit.Log
	Metrics        *metrics.Requests
	Now            func() time.Time

	connections, requests atomic.Int64
}

// Handler returns the handler of one listener.
func (f *Front) Handler(route Router) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		name, api := route(r)
		f.serve(w, r, audit.NewEvent(name, f.Now()), api)
	})
}

func (f *Front) serve(w http.ResponseWriter, r *http.Request, event *audit.Event, api API) {
	began := time.Now()
	inFlight := f.requests.Add(1)
	defer f.requests.Add(-1)
	event.Source = f.source(r)
	x := newExchange(w, r, f.Limits.StallTimeout)
	defer x.finish()
	w.Header()["X-Amz-Request-Id"] = []string{event.RequestID}
	// net/http looks at the body of its own request afterwards, so the API gets a copy.
	watched := *r
	watched.Body = &x.body

	// What is turned away for the audit log's sake cannot add to it.
	backlogged := f.Audit.Backlogged()
	err := f.admit(w, r, inFlight, backlogged)
	if err == nil {
		err = api.Serve(x, &watched, event)
	}
	event.Status = x.status
	event.Conclude(err)
	begun := x.status != 0
	if err != nil && !begun {
		_ = api.WriteError(x, r, event.RequestID, apierr.From(err)) // if the client is gone, the event still has the cause
	}
	if !backlogged {
		f.Audit.Record(event)
	}
	f.Metrics.Observe(event, time.Since(began))
	if err != nil && begun {
		// Breaking the connection is the only way left to say that the answer is not whole.
		panic(http.ErrAbortHandler)
	}
	x.drainRefusedBody(event.Authenticated)
}

func (f *Front) admit(w http.ResponseWriter, r *http.Request, inFlight int64, backlogged bool) error {
	var err error
	switch {
	case connectionOf(r).surplus:
		w.Header().Set("Connection", "close")
		err = apierr.SlowDown.Newf("the server has its limit of %d connections; try again", f.Limits.MaxConnections)
	case inFlight > int64(f.Limits.MaxRequests):
		err = apierr.SlowDown.Newf("the server has its limit of %d requests under way; try again", f.Limits.MaxRequests)
	case backlogged:
		err = apierr.SlowDown.New("the audit log cannot keep up, and nothing is done unrecorded; try again")
	default:
		return nil
	}
	w.Header().Set("Retry-After", "1")
	return err
}

// source returns the client's address: the connection's, or from behind trusted
// proxies the last one in X-Forwarded-For that is not theirs.
func (f *Front) source(r *http.Request) string {
	address, ok := parseAddress(r.RemoteAddr)
	if !ok {
		return ""
	}
	trusted := func() bool {
		return slices.ContainsFunc(f.TrustedProxies, func(p netip.Prefix) bool { return p.Contains(address) })
	}
	if trusted() {
		hops := strings.Split(strings.Join(r.Header["X-Forwarded-For"], ","), ",")
		for _, hop := range slices.Backward(hops) {
			next, ok := parseAddress(strings.TrimSpace(hop))
			if !ok || !trusted() {
				break
			}
			address = next
		}
	}
	return address.String()
}

func parseAddress(text string) (netip.Addr, bool) {
	withPort, err := netip.ParseAddrPort(text)
	address := withPort.Addr()
	if err != nil {
		address, err = netip.ParseAddr(text)
	}
	return address.Unmap().WithZone(""), err == nil
}
