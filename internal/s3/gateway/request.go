package gateway

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/checksum"
	"github.com/certsts/certsts/internal/s3/postform"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
	"github.com/certsts/certsts/internal/telemetry/audit"
)

// A request is the one reading of an HTTP request. Authorization and the store both get this reading, never the original.
type request struct {
	http    *http.Request
	profile *backend.Profile
	signer  signer
	// hosted is set if the host names the bucket.
	hosted    bool
	signature *sigv4.Signature
	rawQuery  sigv4.Query

	op *Operation
	target
	// given holds the headers as they came, and the query parameters that a presigned URL uses in place of headers.
	given http.Header
	// query and header hold only what is forwarded to the store.
	query  sigv4.Query
	header http.Header
	// ignored lists the settings whose headers were dropped because the store would ignore them.
	ignored []backend.Setting
	// source is that of a copy.
	source       target
	tags         sigv4.Query
	precondition backend.Precondition
	// document is the XML body, and stated holds the condition keys that come from it.
	document *xmltree.Element
	stated   policy.Values
	// creationKeys are the condition keys that a part or a completion inherits from the creation of its upload.
	creationKeys policy.Values
	// form and file are those of a browser's upload.
	form *postform.Form
	file *postform.File
}

func (h *Handler) newRequest(r *http.Request) *request {
	req := &request{http: r, profile: &h.Profile}
	if h.Auth != nil {
		req.signer = h.Auth.Keys
	}
	req.target, req.hosted = h.targetOf(r)
	return req
}

func (r *request) names() backend.NameRules { return r.profile.NameRules() }

// describe puts what is known of the request into its audit event.
func (r *request) describe(event *audit.Event) {
	if r.op == nil {
		return
	}
	event.Operation = r.op.Name
	if r.source.key != "" {
		event.CopySource = policy.ARNPrefix + r.source.resource()
	}
	if r.op.lists() && r.scope == OnBucket {
		event.Prefix = new(r.query.Get("prefix"))
	}
}

func (r *request) readSignature() (err error) {
	if r.rawQuery, err = sigv4.ParseQuery(r.http.URL.RawQuery); err != nil {
		return apierr.InvalidArgument.Newf("the query is malformed: %v", err)
	}
	r.signature, err = sigv4.Parse(r.http, r.rawQuery)
	return err
}

// parse finds the operation, and keeps the parameters and headers that it allows.
func (r *request) parse() (err error) {
	given, err := r.separate()
	if err != nil {
		return err
	}
	if err := r.checkNames(r.names()); err != nil {
		return err
	}
	r.op = Match(r.http.Method, r.scope, r.query, given)
	if r.op == nil {
		return r.unknownOperation()
	}
	r.query = slices.DeleteFunc(r.query, func(p sigv4.Param) bool { return !r.op.has(p.Name) })
	for i, p := range r.query {
		if r.query[i].Value, err = r.readParam(p); err != nil {
			return err
		}
	}
	r.versionID = r.query.Get("versionId")
	return r.filterHeaders(given)
}

// separate keeps the parameters that may be the operation's, and returns the headers.
// Among those are the parameters that stand for headers, since presigning moves headers into the query.
func (r *request) separate() (http.Header, error) {
	var moved sigv4.Query
	signing := make(sigv4.Query, 0, 8)
	for _, p := range r.rawQuery {
		switch {
		case sigv4.IsSigningName(p.Name):
			signing = append(signing, p)
		case standsForHeader(p.Name):
			moved = append(moved, sigv4.Param{Name: http.CanonicalHeaderKey(p.Name), Value: p.Value})
		case !isHarmless(p):
			r.query = append(r.query, p)
		}
	}
	if err := cmp.Or(refuseRepeats(signing), refuseRepeats(moved), refuseRepeats(r.query)); err != nil {
		return nil, err
	}
	if moved == nil {
		return r.http.Header, nil
	}
	given := r.http.Header.Clone()
	for _, p := range moved {
		// The query is signed, so it wins over a header that is not, such as curl's own Content-Type.
		if values := given[p.Name]; values != nil && !slices.Equal(values, []string{p.Value}) &&
			(r.signature.Covers(p.Name) || headerRules[p.Name].binding) {
			return nil, apierr.InvalidArgument.Newf("%s is given twice, with different values", apierr.Quote(p.Name))
		}
		given[p.Name] = []string{p.Value}
	}
	if slices.ContainsFunc(moved, isEmptyChecksum) {
		// The AWS SDK for JavaScript presigns with the checksum of the body that it does not have.
		maps.DeleteFunc(given, func(name string, values []string) bool {
			return r.http.Header[name] == nil && (name == headerSDKAlgorithm || isEmptyChecksum(sigv4.Param{Name: name, Value: values[0]}))
		})
	}
	return given, nil
}

func refuseRepeats(query sigv4.Query) error {
	if name, repeated := query.Repeated(); repeated {
		return apierr.InvalidArgument.Newf("the parameter %s is given twice", apierr.Quote(name))
	}
	return nil
}

func isEmptyChecksum(p sigv4.Param) bool {
	algorithm := checksum.ByHeader(p.Name)
	return algorithm != nil && algorithm.Sum(nil) == p.Value
}

func (r *request) unknownOperation() error {
	var names []string
	for _, p := range r.query {
		names = append(names, p.Name)
	}
	route := r.http.Method + " " + r.scope.Path()
	if len(names) > 0 {
		route += "?" + strings.Join(names, "&")
	}
	return apierr.NotImplemented.Newf("the gateway does not implement %s: it is unknown, or would grant access around the policies", apierr.Quote(route))
}
