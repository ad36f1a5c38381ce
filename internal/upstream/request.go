package upstream

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/certsts/certsts/internal/apierr"
	"github.com/certsts/certsts/internal/checksum"
	"github.com/certsts/certsts/internal/sigv4"
)

const (
	// bufferedSize is the largest content that is read whole, and so verified, before anything is sent.
	bufferedSize = 64 << 10
	// expectSize is the smallest for which the store is asked first, so that its refusal is not lost in a reset.
	expectSize = 1 << 20
)

var userAgent = []string{"certsts"}

// A Request is built by the gateway, never copied from a client's.
type Request struct {
	Method, Bucket, Key string
	Query               sigv4.Query
	// Header is taken over by Do.
	Header http.Header

	// Content yields Length bytes. If it fails instead of yielding the last, the store gets a cut-off request.
	Content io.Reader
	Length  int64
	// SHA256 is that of the content, where it is known.
	SHA256 string
	// Trailer is sent after the content, by when its value is known.
	Trailer *checksum.Check
}

// SetDocument makes data the content.
func (r *Request) SetDocument(data []byte) {
	r.Content, r.Length, r.SHA256, r.Trailer = bytes.NewReader(data), int64(len(data)), sigv4.HashPayload(data), nil
}

func (r *Request) path() string {
	if r.Key == "" {
		return "/" + r.Bucket
	}
	return "/" + r.Bucket + "/" + r.Key
}

// Do sends a request. The response is a success, and the caller closes its body. An
// error is a *Refusal if the store said no to the client's call, and otherwise an *apierr.Error.
func (s *Store) Do(ctx context.Context, r Request) (*http.Response, error) {
	signer, err := s.signer(ctx)
	if err != nil {
		s.keyRefused.Inc()
		return nil, apierr.ServiceUnavailable.New("the gateway has no key for the store; its log says why").Because(err)
	}
	watch := newWatch(ctx, s)
	path := r.path()
	out := (&http.Request{
		Method: r.Method, Host: s.endpoint.Host, Header: r.Header,
		URL: &url.URL{Scheme: s.endpoint.Scheme, Host: s.endpoint.Host, Path: path, RawPath: sigv4.EscapePath(path), RawQuery: r.Query.Encode()},
	}).WithContext(watch.ctx)
	out.Header["User-Agent"] = userAgent
	payloadHash, err := attach(out, r, watch)
	if err != nil {
		watch.end()
		return nil, err
	}
	signer.Sign(out, r.Query, payloadHash, time.Now())

	watch.arm()
	response, err := s.transport.RoundTrip(out)
	watch.answered()
	if err != nil {
		defer watch.end()
		return nil, watch.explain(err)
	}
	response.Body = &download{response.Body, watch}
	if err := s.judge(out, response, watch); err != nil {
		_ = response.Body.Close()
		return nil, err
	}
	return response, nil
}

// attach gives the request its body, and returns its payload hash.
func attach(out *http.Request, r Request, watch *watch) (string, error) {
	if r.Content == nil {
		return sigv4.EmptyPayload, nil
	}
	content, payloadHash := r.Content, cmp.Or(r.SHA256, sigv4.UnsignedPayload)
	out.ContentLength = r.Length
	if r.Length > bufferedSize {
		content = watch.upload(content)
	}
	if r.Trailer != nil && r.Length > 0 {
		content, payloadHash = frame(out, content, r.Length, r.Trailer), sigv4.UnsignedChunksTrailer
	}
	if r.Length > bufferedSize {
		if out.Body = io.NopCloser(content); r.Length >= expectSize {
			out.Header.Set("Expect", "100-continue")
		}
		return payloadHash, nil
	}

	// The spare byte makes the reader come to its end, where it verifies.
	data := make([]byte, out.ContentLength+1)
	n, err := io.ReadFull(content, data)
	if _, refused := errors.AsType[*apierr.Error](err); refused || int64(n) != out.ContentLength {
		return "", apierr.FromBody(err)
	}
	if n > 0 {
		// With GetBody net/http tries again only if it has sent nothing.
		out.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(data[:n])), nil }
		out.Body, _ = out.GetBody()
	} else if r.Trailer != nil {
		out.Header.Set(r.Trailer.Name, r.Trailer.Want)
	}
	return payloadHash, nil
}
