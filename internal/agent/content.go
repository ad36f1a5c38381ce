package agent

import (
	"bytes"
	"cmp"
	"io"
	"net/http"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/wire"
	"github.com/certsts/certsts/internal/s3/sigv4"
)

// bufferedSize is the largest content that is read whole, and so can always be sent again. The gateway
// refuses a longer one before any of it is sent, so that can nearly always be sent again too.
const bufferedSize = 256 << 10

// content is a request's body, verified on its way.
type content struct {
	length int64
	hash   string
	// data is the content if stream is nil.
	data   []byte
	stream *sigv4.Body
	// body guards stream against an earlier attempt that is still reading.
	body *wire.RetryableBody
}

// contentOf reads a short body at once. Its checksum is then known, and goes into header.
func contentOf(signature *sigv4.Signature, header http.Header) (*content, error) {
	body, err := signature.Body()
	if err != nil {
		return &content{stream: &sigv4.Body{}}, err
	}
	c := &content{length: body.Length, hash: cmp.Or(body.SHA256, sigv4.UnsignedPayload), stream: body}
	if body.Length < 0 || body.Length > bufferedSize {
		c.body = wire.NewRetryableBody(body)
		return c, nil
	}
	if c.data, err = sigv4.ReadWhole(body, body.Length); err != nil {
		return c, apierr.FromBody(err)
	}
	c.stream = nil
	if body.Trailer != nil {
		header.Set(body.Trailer.Name, body.Trailer.Want)
	}
	return c, nil
}

// attach gives one try its body, and returns its payload hash.
func (c *content) attach(out *http.Request) string {
	out.ContentLength = c.length
	if c.stream == nil {
		if c.length > 0 {
			out.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(c.data)), nil }
			out.Body, _ = out.GetBody()
		}
		return c.hash
	}
	out.Header.Set("Expect", "100-continue")
	body := c.body.Attempt()
	if c.stream.Trailer == nil {
		out.Body = io.NopCloser(body)
		return c.hash
	}
	out.Body = io.NopCloser(sigv4.Frame(out, body, c.length, c.stream.Trailer))
	return sigv4.UnsignedChunksTrailer
}

// rewind takes the content from the last attempt, and reports whether another can have all of it.
func (c *content) rewind() bool { return c.body == nil || c.body.Withdraw() }

// finish is rewind for the last time. It reports whether the caller's body has been read to its end.
func (c *content) finish() bool {
	if c.body == nil {
		return c.stream == nil
	}
	c.body.Withdraw()
	ended, _ := c.body.State()
	return ended
}

// failure says why the caller's body was bad, or returns nil.
func (c *content) failure() error {
	if c.body == nil {
		return nil
	}
	if _, err := c.body.State(); err != nil {
		return apierr.FromBody(err)
	}
	return nil
}
