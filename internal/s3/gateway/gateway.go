// Package gateway is the S3 API. Its key can do everything in the store, so it forwards nothing unexamined.
// A request passes through these stages, and the files are named after them:
//
//   - request*: parse it once, and keep only the allow-listed parameters and headers;
//   - authz*: list the permissions that it needs, and check them all;
//   - op_*: carry the operation out through the backend, which only an authorized request can reach;
//   - response*: relay the result, without what would give the store away.
package gateway

import (
	"context"
	"errors"
	"net/http"

	"github.com/certsts/certsts/internal/auth"
	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/glob"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/telemetry/audit"
)

// Handler is the S3 API.
type Handler struct {
	Auth *auth.Authenticator
	// Store is nil where there is none.
	Store *backend.Store
	Audit *audit.Log
	// Domains are those under which a host names a bucket, in lower case.
	Domains        []string
	AllowedOrigins glob.Set
	Profile        backend.Profile
}

// An authorized is a request that has passed authorization. It is the only way in which an operation gets the store.
type authorized struct {
	*request
	ctx   context.Context
	store *backend.Store
	// authz is for the further questions of an operation, such as which buckets the caller may see.
	authz    *authorizer
	response responder
	audit    *audit.Log
}

// upstream starts the request for the store.
func (a *authorized) upstream() backend.Request {
	return backend.Request{Method: a.op.Method, Bucket: a.bucket, Key: a.key, Query: a.query, Header: a.header, Caller: a.authz}
}

// Serve handles a request, or returns why it is refused.
func (h *Handler) Serve(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
	if r.Method == http.MethodOptions {
		event.Operation = "Preflight"
		return h.preflight(w, r)
	}
	h.allowOrigin(w, r)
	err := h.serve(w, r, event)
	if errors.Is(err, backend.ErrUnknownSubresource) {
		err = backend.Reject(apierr.NotImplemented.Newf("the store behind the gateway does not implement %s", event.Operation))
	}
	if refusal, ok := errors.AsType[*backend.Refusal](err); ok {
		// The request was allowed, and this is its response.
		event.Code = refusal.Err.Code
		copyErrorHeaders(w.Header(), refusal.Header)
		return writeError(w, event.RequestID, refusal.Err, refusal.Fields...)
	}
	return err
}

func (h *Handler) serve(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
	req := h.newRequest(r)
	h.nameRegion(w, req)
	caller, err := h.authenticateAndParse(req, event)
	req.describe(event)
	if err != nil {
		return err
	}
	authz := &authorizer{request: req, caller: caller, event: event}
	if h.Store == nil {
		return authz.withoutStore()
	}
	if err := authz.authorize(); err != nil {
		return err
	}
	a := &authorized{request: req, ctx: r.Context(), store: h.Store, authz: authz, audit: h.Audit, response: responder{w: w, authz: authz, store: h.Store}}
	if err := a.guardAgainstStore(); err != nil {
		return err
	}
	h.nameRegion(w, req)
	return req.op.serve(a)
}

// nameRegion lets clients discover the region from any response to HeadBucket. It is the same for every name, and so gives none away.
func (h *Handler) nameRegion(w http.ResponseWriter, r *request) {
	if r.http.Method == http.MethodHead && r.scope == OnBucket && h.Store != nil {
		w.Header().Set(headerRegion, h.Store.Region())
	}
}

// authenticateAndParse checks the signature before it says anything about the rest of the request.
func (h *Handler) authenticateAndParse(r *request, event *audit.Event) (*auth.Caller, error) {
	var err error
	parse := r.parseForm
	if r.isForm() {
		err = r.readForm()
	} else {
		parse, err = r.parse, r.readSignature()
	}
	if err != nil {
		return nil, err
	}
	caller, err := h.Auth.Authenticate(r.http, r.signature, "s3", event)
	if err != nil {
		return nil, err
	}
	return caller, parse()
}

// WriteError responds with S3's form of an error.
func (h *Handler) WriteError(w http.ResponseWriter, r *http.Request, requestID string, e *apierr.Error) error {
	h.allowOrigin(w, r)
	return writeError(w, requestID, e)
}
