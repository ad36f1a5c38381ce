package gateway

import (
	"encoding/base64"
	"net/http"
	"strings"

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

// conditionalID begins version 1 of the id of an upload that was created with a precondition:
// "certsts1.ETAG.ID", where ETAG is in base64url and empty for If-None-Match, and ID is the store's.
// minio-go states its precondition only at the creation, but it must hold at the completion.
// A client that edits the id gains nothing, since the completion is authorized with what it then asks.
const conditionalID = "certsts1."

func conditionalUploadID(p backend.Precondition, storeID string) string {
	return conditionalID + base64.RawURLEncoding.EncodeToString([]byte(p.ETag)) + "." + storeID
}

// readUploadID returns the store's id. For a completion it also sets the request's precondition.
func (r *request) readUploadID(id string) (string, error) {
	rest, conditional := strings.CutPrefix(id, conditionalID)
	if !conditional {
		return id, backend.CheckID("uploadId", id)
	}
	encoded, storeID, _ := strings.Cut(rest, ".")
	etag, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil {
		return "", apierr.InvalidArgument.Newf("the uploadId %s is damaged", apierr.Quote(id))
	}
	if r.op.Method == http.MethodPost {
		if r.precondition, err = newPrecondition(string(etag), "", ""); err != nil {
			return "", err
		}
		r.precondition.Absent = len(etag) == 0
	}
	return storeID, backend.CheckID("uploadId", storeID)
}
