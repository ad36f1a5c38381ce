package backend

import (
	"cmp"
	"context"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/lib/apierr"
)

// AnyETag is the * of If-Match and If-None-Match.
const AnyETag = "*"

var preconditionFailed = apierr.Kind{Status: http.StatusPreconditionFailed, Code: "PreconditionFailed"}

// A Precondition is what a write requires of the current object. The zero value requires nothing.
type Precondition struct {
	// Absent is If-None-Match: *.
	Absent bool
	// ETag has no quotes.
	ETag, Size string
	Modified   time.Time
}

// Inspects reports whether the outcome reveals something of the object's content.
func (p Precondition) Inspects() bool { return p.ETag != "" || p.Size != "" || !p.Modified.IsZero() }

// IsSet reports whether the write is conditional.
func (p Precondition) IsSet() bool { return p.Absent || p.Inspects() }

// Unquote returns an ETag without its quotes.
func Unquote(etag string) string {
	if len(etag) > 2 && etag[0] == '"' && etag[len(etag)-1] == '"' {
		return etag[1 : len(etag)-1]
	}
	return etag
}

// CheckPrecondition tests a request's precondition against the object as it is now, without a lock.
func (s *Store) CheckPrecondition(ctx context.Context, r Request, p Precondition) error {
	found, err := s.stat(ctx, r.object(), pick(r.Header, customerKeyHeaders...))
	switch {
	case p.Absent && (found != nil || StatusOf(err) == http.StatusBadRequest):
		// An object that is encrypted with another SSE-C key gets 400.
		return failedPrecondition("if-none-match")
	case err != nil, p.Absent:
		return err
	case found == nil && r.Method != http.MethodDelete:
		return Reject(noSuchKey.New("there is no object for If-Match to match"))
	case found == nil:
		return cmp.Or(s.requireBucket(ctx, r.Bucket, r.Header), p.forMissingObject())
	case p.ETag != "" && p.ETag != AnyETag && p.ETag != Unquote(found.Get("Etag")):
		return failedPrecondition("if-match")
	case p.Size != "" && p.Size != found.Get("Content-Length"):
		return failedPrecondition("x-amz-if-match-size")
	}
	if modified, _ := http.ParseTime(found.Get("Last-Modified")); !p.Modified.IsZero() && p.Modified.Unix() != modified.Unix() {
		return failedPrecondition("x-amz-if-match-last-modified-time")
	}
	return nil
}

// forMissingObject returns the outcome of a delete whose object does not exist. As in S3, only an ETag then fails to match.
func (p Precondition) forMissingObject() error {
	if p.ETag != "" {
		return failedPrecondition("if-match")
	}
	return ErrNothingToDelete
}

func failedPrecondition(header string) error {
	return Reject(preconditionFailed.New("the precondition " + strconv.Quote(header) + " does not hold"))
}

func errUnenforced(what string, kind ConditionalOperation) *apierr.Error {
	return apierr.NotImplemented.Newf("most stores ignore %s on this request, and the gateway cannot check it for them; "+
		"for one that enforces it, start the server with --upstream-conditions=%s", strings.ToLower(what), kind)
}
