package gateway

import (
	"net/http"
	"strings"

	"github.com/certsts/certsts/internal/lib/apierr"
)

// allowOrigin lets a page of an allowed origin read the response, whatever it is.
// No cookies are involved, so * may stand for all headers.
func (h *Handler) allowOrigin(w http.ResponseWriter, r *http.Request) (allowed bool) {
	if len(h.AllowedOrigins) == 0 {
		return false
	}
	header, origin := w.Header(), r.Header.Get("Origin")
	header.Set("Vary", "Origin")
	if origin == "" || !h.AllowedOrigins.Match(strings.ToLower(origin)) {
		return false
	}
	header.Set("Access-Control-Allow-Origin", origin)
	header.Set("Access-Control-Expose-Headers", "ETag, X-Amz-Request-Id, X-Amz-Version-Id, *")
	return true
}

// preflight is the one request that needs no credentials. It never reaches the store.
func (h *Handler) preflight(w http.ResponseWriter, r *http.Request) error {
	if r.Header.Get("Origin") == "" || r.Header.Get("Access-Control-Request-Method") == "" {
		return apierr.InvalidRequest.New("OPTIONS is only for CORS preflights, with Origin and Access-Control-Request-Method")
	}
	if !h.allowOrigin(w, r) {
		return apierr.AccessDenied.Newf("the origin %s is not in the server's --cors-allowed-origins", apierr.Quote(r.Header.Get("Origin")))
	}
	header := w.Header()
	header.Set("Vary", "Origin, Access-Control-Request-Headers")
	header.Set("Access-Control-Allow-Methods", "GET, HEAD, PUT, POST, DELETE")
	header["Access-Control-Allow-Headers"] = r.Header["Access-Control-Request-Headers"]
	header.Set("Access-Control-Max-Age", "3600")
	w.WriteHeader(http.StatusOK)
	return nil
}
