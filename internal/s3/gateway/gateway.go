// Package gateway honours temporary credentials in front of an S3 store. Its key can
// do everything, so it forwards nothing unexamined: it parses a request once,
// authorizes that reading, and builds a new request from it, out of allow-lists.
package gateway

import (
	"errors"
	"net/http"
	"sync"

	"github.com/certsts/certsts/internal/auth"
	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/glob"
	"github.com/certsts/certsts/internal/lib/wire"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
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

	// writing holds the keys that a conditional write is under way for.
	writing keyLocks
	// knownSettings holds the selectors of the bucket settings that the store has shown to know.
	knownSettings sync.Map
}

// A call is the one reading of a request.
type call struct {
	*Handler
	w      http.ResponseWriter
	r      *http.Request
	event  *audit.Event
	caller *auth.Caller

	op *Operation
	target
	// given holds the headers as they came, with the parameters that stand for some.
	given http.Header
	// query and header hold only what goes on to the store.
	query  sigv4.Query
	header http.Header
	// source is that of a copy.
	source       target
	tags         sigv4.Query
	precondition precondition
	// locked is the last key that it has locked.
	locked string
	// stated holds the condition keys that come from the body.
	stated policy.Values
}

// Serve answers a request, or returns why not.
func (h *Handler) Serve(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
	c := &call{Handler: h, w: w, r: r, event: event}
	err := c.serve()
	if refusal, ok := errors.AsType[*backend.Refusal](err); ok {
		// The call was allowed, and this is its answer.
		event.Code = refusal.Err.Code
		c.copyReplyHeaders(refusal.Header, true)
		return writeError(w, event.RequestID, refusal.Err, refusal.Fields...)
	}
	return err
}

// answer makes an error the answer to a call that was allowed, as the store's own errors are.
func answer(e *apierr.Error) error { return &backend.Refusal{Err: e} }

func (c *call) serve() error {
	if c.r.Method == http.MethodOptions {
		return c.preflight()
	}
	c.allowOrigin(c.w, c.r)
	c.target = c.address(c.r)
	if c.r.Method == http.MethodHead && c.scope == OnBucket && c.Store != nil {
		// Clients discover the region from any answer. It is the same for every name, and so gives none away.
		c.w.Header().Set(headerRegion, c.Store.Region())
	}
	if isForm(c.r, c.target) {
		return c.postObject()
	}
	query, err := sigv4.ParseQuery(c.r.URL.RawQuery)
	if err != nil {
		return apierr.InvalidArgument.Newf("the query is malformed: %v", err)
	}
	signature, err := sigv4.Parse(c.r, query)
	if err != nil {
		return err
	}
	if c.caller, err = c.Auth.Authenticate(c.r, signature, "s3", c.event); err != nil {
		return err
	}
	if err := c.parse(query, signature); err != nil {
		return err
	}
	if c.Store == nil {
		return c.withoutStore()
	}
	return c.op.serve(c)
}

// withoutStore still tells a call that is denied from one that is allowed.
func (c *call) withoutStore() error {
	if c.scope != OnService && c.op.Name != "DeleteObjects" {
		if err := c.authorize(); err != nil {
			return err
		}
	}
	return apierr.ServiceUnavailable.New("no S3 store is configured; start the server with --upstream-endpoint (the chart's upstream.endpoint)")
}

// request starts the upstream request for this call.
func (c *call) request() backend.Request {
	return backend.Request{Method: c.op.Method, Bucket: c.bucket, Key: c.key, Query: c.query, Header: c.header}
}

// forward sends a request, and relays its answer.
func (c *call) forward(r backend.Request) error {
	response, err := c.Store.Do(c.r.Context(), r)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	return c.relay(response)
}

// WriteError answers with S3's form of an error.
func (h *Handler) WriteError(w http.ResponseWriter, r *http.Request, requestID string, e *apierr.Error) error {
	h.allowOrigin(w, r)
	return writeError(w, requestID, e)
}

func writeError(w http.ResponseWriter, requestID string, e *apierr.Error, fields ...*xmltree.Element) error {
	root := xmltree.Branch("Error", xmltree.Leaf("Code", e.Code), xmltree.Leaf("Message", e.Message))
	root.Children = append(append(root.Children, fields...), xmltree.Leaf("RequestId", requestID))
	return writeDocument(w, e.Status, root)
}

func writeDocument(w http.ResponseWriter, status int, root *xmltree.Element) error {
	return wire.WriteXML(w, status, root.Encode())
}
