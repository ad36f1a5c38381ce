package server

import (
	"fmt"
	"net/http"
	"sync/atomic"

	"github.com/certsts/certsts/internal/lib/apierr"
)

var errStale = apierr.ServiceUnavailable.New("this replica has been out of contact with the API server for longer than --max-staleness; try again")

// Health answers /healthz always, and /readyz while the server should be sent requests. The probes of
// controller-runtime need its manager, which a server with no cluster lacks, and which stops before the draining ends.
type Health struct {
	Started, Draining atomic.Bool
	// Stale reports whether the replica's view of the cluster is too old to authorize with. It may be nil, and is set before Started.
	Stale func() bool
}

func (h *Health) isStale() bool { return h.Stale != nil && h.Stale() }

func (h *Health) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch {
	case r.URL.Path == "/healthz":
		fmt.Fprintln(w, "ok")
	case r.URL.Path != "/readyz":
		http.NotFound(w, r)
	case !h.Started.Load() || h.Draining.Load():
		http.Error(w, "starting or draining", http.StatusServiceUnavailable)
	case h.isStale():
		http.Error(w, errStale.Message, http.StatusServiceUnavailable)
	default:
		fmt.Fprintln(w, "ok")
	}
}

// UnlessStale makes a handler outside the Middleware fail closed too.
func (h *Health) UnlessStale(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if h.isStale() || h.Draining.Load() {
			w.Header().Set("Connection", "close")
		}
		if h.isStale() {
			http.Error(w, errStale.Message, http.StatusServiceUnavailable)
			return
		}
		next.ServeHTTP(w, r)
	})
}
