package gateway

import (
	"net/http"
	"strings"

	"github.com/certsts/certsts/internal/lib/wire"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// replyHeaders go back to the client, with the x-amz- ones. The value says whether they do with an error too.
var replyHeaders = map[string]bool{
	"Accept-Ranges": false, "Cache-Control": false, "Content-Disposition": false, "Content-Encoding": false,
	"Content-Language": false, "Content-Length": false, "Content-Type": false, "Expires": false,
	"Content-Range": true, "Etag": true, "Last-Modified": true, "Retry-After": true,
	"X-Amz-Delete-Marker": true, "X-Amz-Version-Id": true,
}

// guardedReplyHeaders tell what has a read right of its own.
var guardedReplyHeaders = map[string]Rights{
	headerTagCount:    toReadTags,
	headerTagging:     toReadTags,
	headerLockMode:    needs("GetObjectRetention"),
	headerRetainUntil: needs("GetObjectRetention"),
	headerLegalHold:   needs("GetObjectLegalHold"),
}

func (c *call) copyReplyHeaders(from http.Header, isError bool) {
	to := c.w.Header()
	for name, values := range from {
		withErrors, listed := replyHeaders[name]
		switch guard, guarded := guardedReplyHeaders[name]; {
		case isError && !withErrors:
		case !listed && (!strings.HasPrefix(name, amzPrefix) || name == "X-Amz-Request-Id" || name == "X-Amz-Id-2"):
		case guarded && !c.may(guard.on(c.target)[0], c.target):
		default:
			to[wire.ResponseSpelling(name)] = values
		}
	}
}

// answerWith sends a document that the gateway has read, with the headers that came with it.
func (c *call) answerWith(header http.Header, root *xmltree.Element) error {
	c.copyReplyHeaders(header, false)
	return writeDocument(c.w, http.StatusOK, root)
}

// A reply sends its header with its first bytes. Until then a failure can still be a clear error.
type reply struct {
	*call
	response *http.Response
	begun    bool
}

func (r *reply) begin() {
	if r.begun {
		return
	}
	r.begun = true
	r.w.Header()["Content-Type"] = nil // the store's, or none: never a guess
	r.copyReplyHeaders(r.response.Header, false)
	if r.op.Name == "CreateBucket" {
		r.w.Header().Set("Location", "/"+r.bucket)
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

// relay streams the store's answer. An object goes through untouched; all else is XML.
func (c *call) relay(response *http.Response) (err error) {
	r := &reply{call: c, response: response}
	switch {
	case response.ContentLength == 0 && c.gotTheObject(response, ""):
		return c.errUnknownToStore()
	case response.ContentLength == 0 || c.r.Method == http.MethodHead:
	case c.op.Name == "GetObject":
		_, err = wire.Copy(r, response.Body)
	default:
		response.Header.Del("Content-Length")
		err = r.relayXML()
	}
	if err == nil {
		r.begin()
	}
	return err
}
