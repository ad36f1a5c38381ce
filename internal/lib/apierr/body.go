package apierr

import (
	"errors"
	"io"
	"os"
	"time"
)

// FromBody explains why a request's body could not be read.
func FromBody(err error) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return RequestTimeout.New("the request's body stalled, and the server stopped waiting for it")
	}
	return IncompleteBody.New("the request's body ended before it was complete").Because(err)
}

// ReadAll reads a body of at most limit bytes, and refuses a longer one with tooLarge.
func ReadAll(body io.Reader, limit int, tooLarge Kind) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(body, int64(limit)+1))
	if err != nil {
		return nil, FromBody(err)
	}
	if len(data) > limit {
		return nil, tooLarge.Newf("the request's body is larger than the limit of %d bytes", limit)
	}
	return data, nil
}

// anonymousTime is how long a client has for the part of a body that comes before
// it is authenticated, so that strangers cannot hold requests open by trickling.
const anonymousTime = 30 * time.Second

// An Anonymous reads the start of a body, in bounded time, until Lift is called.
type Anonymous struct {
	body     io.Reader
	deadline time.Time
}

// NewAnonymous starts the clock.
func NewAnonymous(body io.Reader) *Anonymous { return &Anonymous{body, time.Now().Add(anonymousTime)} }

// Lift stops the clock.
func (a *Anonymous) Lift() { a.deadline = time.Time{} }

func (a *Anonymous) Read(p []byte) (int, error) {
	if !a.deadline.IsZero() && time.Now().After(a.deadline) {
		return 0, os.ErrDeadlineExceeded
	}
	return a.body.Read(p)
}
