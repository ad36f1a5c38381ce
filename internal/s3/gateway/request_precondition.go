package gateway

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/isotime"
	"github.com/certsts/certsts/internal/s3/backend"
)

const anyETag = "*"

var (
	preconditionFailed = apierr.Kind{Status: http.StatusPreconditionFailed, Code: "PreconditionFailed"}
	noSuchKey          = apierr.Kind{Status: http.StatusNotFound, Code: "NoSuchKey"}

	oneETag = matching(`^[A-Za-z0-9+/=._:-]{1,256}$|^\*$`, "one strong ETag, or *")
	size    = number(0, 1<<63-1)
)

// A precondition is what a write asks of the object that is there. The zero value asks nothing.
//
// Every store ignores some of these: Ceph 16 all but those on a PUT, and those too in a bucket
// with versions. So unless the operator says that the store honours them, the gateway looks at
// the object itself just before it writes, and passes the precondition on as well.
type precondition struct {
	// absent is If-None-Match: *.
	absent bool
	// etag has no quotes.
	etag, size string
	modified   time.Time
}

func (p precondition) inspects() bool { return p.etag != "" || p.size != "" || !p.modified.IsZero() }
func (p precondition) asks() bool     { return p.absent || p.inspects() }

// newPrecondition reads the values of a request's headers, or of one object in a batch.
func newPrecondition(etag, length, modified string) (p precondition, err error) {
	if p.etag, err = oneETag.apply("the ETag to match", unquoted(etag)); err != nil {
		return p, err
	}
	if p.size, err = size.apply("the size to match", length); err != nil || modified == "" {
		return p, err
	}
	if p.modified, err = http.ParseTime(modified); err != nil {
		if p.modified, err = isotime.Parse(modified); err != nil {
			return p, apierr.InvalidArgument.Newf("the time to match must be %v, not %s", err, apierr.Quote(modified))
		}
	}
	return p, nil
}

func unquoted(etag string) string {
	if len(etag) > 2 && etag[0] == '"' && etag[len(etag)-1] == '"' {
		return etag[1 : len(etag)-1]
	}
	return etag
}

func (c *call) readPrecondition() (err error) {
	p, err := newPrecondition(c.header.Get(headerIfMatch), c.header.Get(headerIfSize), c.header.Get(headerIfModified))
	if err != nil {
		return err
	}
	if values := c.header[headerIfNoneMatch]; values != nil {
		if p.absent = true; unquoted(values[0]) != anyETag || p.inspects() || c.op.Method == http.MethodDelete {
			return apierr.NotImplemented.New("If-None-Match on a write must be *, without If-Match; a delete takes none")
		}
	}
	if carried := c.precondition; carried.asks() {
		if p.asks() && p != carried {
			return apierr.InvalidArgument.New("the precondition differs from the one that the upload was created with")
		}
		p = carried
	}
	if c.precondition = p; p.absent {
		c.header.Set(headerIfNoneMatch, anyETag)
	}
	switch {
	case p.etag == anyETag, p.etag != "" && c.op.Name == "PutObject":
		// On a PUT, Ceph 16 takes the quotes for a part of the ETag.
		c.header.Set(headerIfMatch, p.etag)
	case p.etag != "":
		c.header.Set(headerIfMatch, `"`+p.etag+`"`)
	}
	return nil
}

// enforcePrecondition checks the call's precondition, unless the store is known to. Until
// the request ends, no other conditional write of this replica gets at the same key.
func (c *call) enforcePrecondition(kind backend.ConditionalCall) error {
	if !c.precondition.asks() || c.Profile.Honours(kind) {
		return nil
	}
	if err := c.lock(c.target); err != nil {
		return err
	}
	return c.checkPrecondition(c.r.Context(), c.target, c.precondition)
}

// lock holds a key until the request ends. A batch names its keys in order, and may name one again.
func (c *call) lock(t target) error {
	if c.locked == t.resource() {
		return nil
	}
	if err := c.writing.hold(c.r.Context(), t.resource()); err != nil {
		return err
	}
	c.locked = t.resource()
	return nil
}

func (c *call) checkPrecondition(ctx context.Context, t target, p precondition) error {
	object, err := c.stat(ctx, t, c.headersIn(commonHeaders|customerKeyHeaders))
	switch {
	case p.absent && backend.StatusOf(err) == http.StatusBadRequest:
		// So answers an object that is encrypted with another key of the client's.
		return failedPrecondition(headerIfNoneMatch)
	case err != nil:
		return err
	case p.absent && object != nil:
		return failedPrecondition(headerIfNoneMatch)
	case p.absent:
		return nil
	case object == nil && c.op.Actions[0] == toWrite.Actions[0]:
		return answer(noSuchKey.New("there is no object for If-Match to match"))
	case object == nil, p.etag != "" && p.etag != anyETag && p.etag != unquoted(object.Get("Etag")):
		return failedPrecondition(headerIfMatch)
	case p.size != "" && p.size != object.Get("Content-Length"):
		return failedPrecondition(headerIfSize)
	}
	if modified, _ := http.ParseTime(object.Get("Last-Modified")); !p.modified.IsZero() && p.modified.Unix() != modified.Unix() {
		return failedPrecondition(headerIfModified)
	}
	return nil
}

func failedPrecondition(header string) error {
	return answer(preconditionFailed.New("the precondition " + strconv.Quote(strings.ToLower(header)) + " does not hold"))
}

// stat returns an object's headers, or nil if there is none.
func (c *call) stat(ctx context.Context, t target, header http.Header) (http.Header, error) {
	object, err := c.Store.Headers(ctx, t.request(http.MethodHead, "", header))
	// A version that is a delete marker gets 405.
	if status := backend.StatusOf(err); status == http.StatusNotFound || status == http.StatusMethodNotAllowed {
		return nil, nil
	}
	if object["Etag"] == nil && object["Last-Modified"] == nil {
		return nil, err
	}
	return object, err
}

// A checkedAtEnd holds back the end of an upload until check has passed. A check at the
// start would let the client choose how long the object has to appear in between.
type checkedAtEnd struct {
	content io.Reader
	check   func() error
	done    bool
}

func (r *checkedAtEnd) Read(p []byte) (int, error) {
	n, err := r.content.Read(p)
	if errors.Is(err, io.EOF) && !r.done {
		r.done = true
		if err := r.check(); err != nil {
			return 0, err
		}
	}
	return n, err
}
