package gateway

import (
	"net/http"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/isotime"
	"github.com/certsts/certsts/internal/s3/backend"
)

var (
	oneETag = matching(`^[A-Za-z0-9+/=._:-]{1,256}$|^\*$`, "one strong ETag, or *")
	size    = number(0, 1<<63-1)
)

// newPrecondition reads the values of a request's headers, or of one object in a batch.
func newPrecondition(etag, length, modified string) (p backend.Precondition, err error) {
	if p.ETag, err = oneETag.apply("the ETag to match", backend.Unquote(etag)); err != nil {
		return p, err
	}
	if p.Size, err = size.apply("the size to match", length); err != nil || modified == "" {
		return p, err
	}
	if p.Modified, err = http.ParseTime(modified); err != nil {
		if p.Modified, err = isotime.Parse(modified); err != nil {
			return p, apierr.InvalidArgument.Newf("the time to match must be %v, not %s", err, apierr.Quote(modified))
		}
	}
	return p, nil
}

func (r *request) readPrecondition() (err error) {
	p, err := newPrecondition(r.header.Get(headerIfMatch), r.header.Get(headerIfSize), r.header.Get(headerIfModified))
	if err != nil {
		return err
	}
	p.Absent = r.header[headerIfNoneMatch] != nil
	if p.Absent && (backend.Unquote(r.header.Get(headerIfNoneMatch)) != backend.AnyETag || p.Inspects() || r.op.Method == http.MethodDelete) {
		return apierr.NotImplemented.New("If-None-Match on a write must be *, without If-Match; a delete takes none")
	}
	if fromUploadID := r.precondition; fromUploadID.IsSet() {
		if p.IsSet() && p != fromUploadID {
			return apierr.InvalidArgument.New("the precondition differs from the one that the upload was created with")
		}
		p = fromUploadID
	}
	r.precondition = p
	switch {
	case p.Absent:
		r.header.Set(headerIfNoneMatch, backend.AnyETag)
	case p.ETag == backend.AnyETag:
		r.header.Set(headerIfMatch, p.ETag)
	case p.ETag != "":
		r.header.Set(headerIfMatch, `"`+p.ETag+`"`)
	}
	return nil
}
