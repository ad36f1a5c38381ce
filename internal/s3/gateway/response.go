package gateway

import (
	"net/http"
	"strings"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/wire"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// replyHeaders go back to the client, with the x-amz- ones. The value says whether they do with an error too.
var replyHeaders = map[string]bool{
	"Accept-Ranges": false, "Cache-Control": false, "Content-Disposition": false, "Content-Encoding": false,
	"Content-Language": false, "Content-Length": false, "Content-Type": false, "Expires": false,
	"Content-Range": true, "Etag": true, "Last-Modified": true, "Retry-After": true,
	"X-Amz-Delete-Marker": true, "X-Amz-Version-Id": true,
}

// guardedReplyHeaders are those that a caller sees only if it has the listed permission.
var guardedReplyHeaders = map[string]Permissions{
	headerTagCount:    toReadTags,
	headerTagging:     toReadTags,
	headerLockMode:    needs("GetObjectRetention"),
	headerRetainUntil: needs("GetObjectRetention"),
	headerLegalHold:   needs("GetObjectLegalHold"),
}

// A responder writes the response to an authorized request.
type responder struct {
	w     http.ResponseWriter
	authz *authorizer
	store storeInspector
}

// A storeInspector is what a responder may ask of the store's client. None of it sends a request.
type storeInspector interface {
	Scrub(message string) string
	IsOwnKey(text string) bool
	BadResponse(cause error) error
	CheckSubresource(read backend.SubresourceRead, header http.Header, root string) error
}

func copyErrorHeaders(to, from http.Header) {
	for name, values := range from {
		if replyHeaders[name] {
			to[wire.ResponseSpelling(name)] = values
		}
	}
}

func (r *responder) copyHeaders(from http.Header) {
	to, t := r.w.Header(), r.authz.target
	for name, values := range from {
		_, listed := replyHeaders[name]
		switch guard, guarded := guardedReplyHeaders[name]; {
		case !listed && (!strings.HasPrefix(name, amzPrefix) || name == "X-Amz-Request-Id" || name == "X-Amz-Id-2"):
		case guarded && !r.authz.allows(guard.on(t)[0], t):
		default:
			to[wire.ResponseSpelling(name)] = values
		}
	}
}

// send responds with a document that the gateway has made or read.
func (r *responder) send(root *xmltree.Element) error { return writeDocument(r.w, http.StatusOK, root) }

// relay streams the result of a request to the store. An object goes through untouched, and everything else is XML.
func (r *responder) relay(response *http.Response, err error) error {
	if err != nil {
		return err
	}
	defer response.Body.Close()
	out := &reply{responder: r, op: r.authz.op, response: response}
	switch {
	case response.ContentLength == 0:
		err = out.checkSubresource("")
	case out.op.Method == http.MethodHead:
	case out.op.Name == "GetObject":
		_, err = wire.Copy(out, response.Body)
	default:
		response.Header.Del("Content-Length")
		err = out.relayXML()
	}
	if err == nil {
		out.begin()
	}
	return err
}

// A reply sends its header with its first bytes. Until then a failure can still be a clear error.
type reply struct {
	*responder
	op       *Operation
	response *http.Response
	begun    bool
}

func (r *reply) begin() {
	if r.begun {
		return
	}
	r.begun = true
	r.w.Header()["Content-Type"] = nil // the store's, or none: never a guess
	r.copyHeaders(r.response.Header)
	if r.op.Name == "CreateBucket" {
		r.w.Header().Set("Location", "/"+r.authz.bucket)
	}
	r.w.WriteHeader(r.response.StatusCode)
}

func (r *reply) Write(p []byte) (int, error) {
	r.begin()
	n, err := r.w.Write(p)
	if err != nil {
		return n, errClientGone.Because(err)
	}
	return n, nil
}

// checkSubresource keeps from the client what a store sends in place of a subresource that it does not know.
func (r *reply) checkSubresource(root string) error {
	if len(r.op.Selectors) == 0 || r.op.lists() {
		return nil
	}
	read := backend.SubresourceRead{Name: r.op.Selectors[0], OnObject: r.op.Scope == OnObject && r.op.Method == http.MethodGet}
	return r.store.CheckSubresource(read, r.response.Header, root)
}

func writeError(w http.ResponseWriter, requestID string, e *apierr.Error, fields ...*xmltree.Element) error {
	root := xmltree.Branch("Error", xmltree.Leaf("Code", e.Code), xmltree.Leaf("Message", e.Message))
	root.Children = append(append(root.Children, fields...), xmltree.Leaf("RequestId", requestID))
	return writeDocument(w, e.Status, root)
}

func writeDocument(w http.ResponseWriter, status int, root *xmltree.Element) error {
	return wire.WriteXML(w, status, root.Encode())
}
