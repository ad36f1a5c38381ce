// Package gateway honours temporary credentials in front of an S3 store. Its key can
// do everything, so it forwards nothing unexamined: it parses a request once,
// authorizes that reading, and builds a new request from it, out of allow-lists.
package gateway

import (
	"errors"
	"net/http"
	"sync/atomic"

	"github.com/certsts/certsts/internal/access"
	"github.com/certsts/certsts/internal/apierr"
	"github.com/certsts/certsts/internal/audit"
	"github.com/certsts/certsts/internal/glob"
	"github.com/certsts/certsts/internal/policy"
	"github.com/certsts/certsts/internal/sigv4"
	"github.com/certsts/certsts/internal/upstream"
	"github.com/certsts/certsts/internal/xmltree"
)

// Handler is the S3 API.
type Handler struct {
	Gate *access.Gate
	// Store is nil where there is none.
	Store *upstream.Store
	Audit *audit.Log
	// Domains are those under which a host names a bucket, in lower case.
	Domains        []string
	AllowedOrigins glob.Set
	// StripChecksums keeps checksums from a store that predates them.
	StripChecksums bool

	formMemory atomic.Int64
}

// A call is the one reading of a request.
type call struct {
	*Handler
	w      http.ResponseWriter
	r      *http.Request
	event  *audit.Event
	caller *access.Caller

	op *Operation
	target
	// query and header hold only what goes on to the store.
	query  sigv4.Query
	header http.Header
	// source is that of a copy.
	source target
	tags   sigv4.Query
	// stated holds the condition keys that come from the body.
	stated policy.Values
}

// Serve answers a request, or returns why not.
func (h *Handler) Serve(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
	c := &call{Handler: h, w: w, r: r, event: event}
	err := c.serve()
	if refusal, ok := errors.AsType[*upstream.Refusal](err); ok {
		// The call was allowed, and this is its answer.
		event.Code = refusal.Err.Code
		c.copyReplyHeaders(refusal.Header, true)
		return h.WriteError(w, r, event.RequestID, refusal.Err)
	}
	return err
}

func (c *call) serve() error {
	if c.r.Method == http.MethodOptions {
		return c.preflight()
	}
	c.allowOrigin(c.w, c.r)
	c.target = c.address(c.r)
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
	if c.caller, err = c.Gate.Authenticate(c.r, signature, "s3", c.event); err != nil {
		return err
	}
	if err := c.parse(query); err != nil {
		return err
	}
	return c.op.serve(c)
}

var errNoStore = apierr.ServiceUnavailable.New("no S3 store is configured; start the server with --upstream-endpoint (the chart's upstream.endpoint)")

// request starts the upstream request for this call.
func (c *call) request() upstream.Request {
	if c.StripChecksums {
		stripChecksums(c.header)
	}
	return upstream.Request{Method: c.op.Method, Bucket: c.bucket, Key: c.key, Query: c.query, Header: c.header}
}

func (c *call) send(r upstream.Request) (*http.Response, error) {
	if c.Store == nil {
		return nil, errNoStore
	}
	return c.Store.Do(c.r.Context(), r)
}

// fetch sends a request whose answer the gateway reads itself.
func (c *call) fetch(r upstream.Request) (*xmltree.Element, http.Header, error) {
	response, err := c.send(r)
	if err != nil {
		return nil, nil, err
	}
	defer response.Body.Close()
	root, err := c.Store.Document(response)
	return root, response.Header, err
}

// forward sends a request, and relays its answer.
func (c *call) forward(r upstream.Request) error {
	response, err := c.send(r)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	return c.relay(response)
}

// WriteError answers with S3's form of an error.
func (h *Handler) WriteError(w http.ResponseWriter, r *http.Request, requestID string, e *apierr.Error) error {
	h.allowOrigin(w, r)
	document := xmltree.Branch("Error", xmltree.Leaf("Code", e.Code), xmltree.Leaf("Message", e.Message), xmltree.Leaf("RequestId", requestID))
	return writeDocument(w, e.Status, document)
}

func writeDocument(w http.ResponseWriter, status int, root *xmltree.Element) error {
	w.Header().Set("Content-Type", "application/xml")
	w.WriteHeader(status)
	_, err := w.Write(root.Encode())
	return err
}
