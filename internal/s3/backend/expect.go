package backend

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptrace"
	"sync/atomic"
)

var errNoContinue = errors.New("the store has not sent 100 Continue")

// transmit sends a request. If that says "Expect: 100-continue", its content follows only a 100 Continue.
//
// net/http would also send it after a refusal that keeps the connection, and when it tires of waiting.
// Ceph then takes the content for further requests, which no policy has seen, and their responses go to
// whoever uses the connection next. So a store that stays silent is asked again, without the header.
//
// The request's context must end once the response has been read.
func (s *Store) transmit(out *http.Request) (*http.Response, error) {
	if out.Header["Expect"] == nil || !s.has(ReadsRefusedBody) {
		return s.transport.RoundTrip(out)
	}
	held := &heldContent{content: out.Body, ctx: out.Context(), continued: make(chan struct{})}
	asking := out.Clone(httptrace.WithClientTrace(out.Context(), &httptrace.ClientTrace{
		GotFirstResponseByte: func() { held.state.CompareAndSwap(waiting, heard) },
		Got100Continue:       func() { close(held.continued) },
	}))
	asking.Body = io.NopCloser(held)
	response, err := s.transport.RoundTrip(asking)
	if held.state.Load() != givenUp {
		return response, err
	}
	if err == nil {
		// It came too late: the connection is being closed under it.
		_ = response.Body.Close()
	}
	out.Header.Del("Expect")
	return s.transport.RoundTrip(out)
}

// The states of a heldContent. It leaves the first only once.
const (
	waiting int32 = iota
	heard
	givenUp
)

// A heldContent yields nothing until the store sends 100 Continue. Its failure makes net/http close the connection.
type heldContent struct {
	content   io.Reader
	ctx       context.Context
	continued chan struct{}
	state     atomic.Int32
}

func (h *heldContent) Read(p []byte) (int, error) {
	if h.state.CompareAndSwap(waiting, givenUp) || h.state.Load() == givenUp {
		return 0, errNoContinue
	}
	select {
	case <-h.continued:
		return h.content.Read(p)
	case <-h.ctx.Done():
		// To fail sooner would cut the refusal short.
		return 0, errNoContinue
	}
}
