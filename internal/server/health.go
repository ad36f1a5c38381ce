package server

import (
	"fmt"
	"net/http"
	"sync/atomic"
)

// Health answers /healthz always, and /readyz while the server should be sent requests.
type Health struct{ Ready atomic.Bool }

func (h *Health) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch {
	case r.URL.Path != "/healthz" && r.URL.Path != "/readyz":
		http.NotFound(w, r)
	case r.URL.Path == "/readyz" && !h.Ready.Load():
		http.Error(w, "starting or draining", http.StatusServiceUnavailable)
	default:
		fmt.Fprintln(w, "ok")
	}
}
