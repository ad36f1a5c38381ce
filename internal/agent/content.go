package agent

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"net/http"
	"time"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/wire"
	"github.com/certsts/certsts/internal/s3/checksum"
	"github.com/certsts/certsts/internal/s3/sigv4"
)

// bufferedSize is the largest content that is read whole, and so can always be sent again. The gateway
// refuses a longer one before any of it is sent, so that can nearly always be sent again too.
const bufferedSize = 256 << 10

// content is a request's body, verified on its way.
type content struct {
	length int64
	// mode is the x-amz-content-sha256 that the gateway gets. It is the caller's, since a policy may test it.
	mode string
	// trailer is the checksum that follows the content, or nil.
	trailer *checksum.Check
	// data is the content unless it is streamed. whole is set once the caller's body has been read into it.
	data  []byte
	whole bool
	// body is nil unless the content is streamed. It guards the stream against an earlier attempt that is still reading.
	body *wire.RetryableBody
	// reserved is how much of the budget the content holds.
	reserved int64
}

// contentOf reads a short body at once, if the budget has room for it. The caller releases what the content has reserved.
func contentOf(ctx context.Context, signature *sigv4.Signature, header http.Header, budget *bodyBudget) (*content, error) {
	body, err := signature.Body()
	if err != nil {
		return &content{}, err
	}
	c := &content{length: body.Length, mode: cmp.Or(body.SHA256, signature.PayloadHash), trailer: body.Trailer}
	if body.Length < 0 || body.Length > bufferedSize || !budget.acquire(ctx, body.Length) {
		c.body = wire.NewRetryableBody(body)
		return c, nil
	}
	c.reserved = body.Length
	if c.data, err = sigv4.ReadWhole(body, body.Length); err != nil {
		return c, apierr.FromBody(err)
	}
	c.whole = true
	if c.length == 0 && c.mode == sigv4.UnsignedChunksTrailer {
		// There is nothing to frame.
		header.Set(c.trailer.Name, c.trailer.Want)
		c.mode = sigv4.EmptyPayload
	}
	return c, nil
}

// attach gives one try its body, and signs it.
func (c *content) attach(out *http.Request, query sigv4.Query, signer sigv4.Signer) {
	out.ContentLength = c.length
	open := func() io.Reader { return bytes.NewReader(c.data) }
	if c.body != nil {
		out.Header.Set("Expect", "100-continue")
		open = c.body.Attempt
	}
	encode := func(content io.Reader) io.Reader { return content }
	switch c.mode {
	case sigv4.SignedChunks, sigv4.SignedChunksTrailer:
		describeSignedChunks(out, c.length, c.trailer)
		encode = func(content io.Reader) io.Reader {
			return newChunkSigner(out, signer.Secret, content, c.length, c.trailer)
		}
	case sigv4.UnsignedChunksTrailer:
		// Frame describes the body in the request that it is given, which must not change once it is signed.
		sigv4.Frame(out, http.NoBody, c.length, c.trailer)
		encode = func(content io.Reader) io.Reader {
			return sigv4.Frame(&http.Request{Header: http.Header{}}, content, c.length, c.trailer)
		}
	}
	signer.Sign(out, query, c.mode, time.Now())
	if out.ContentLength == 0 {
		return
	}
	newBody := func() (io.ReadCloser, error) { return io.NopCloser(encode(open())), nil }
	out.Body, _ = newBody()
	if c.body == nil {
		out.GetBody = newBody
	}
}

// rewind takes the content from the last attempt, and reports whether another can have all of it.
func (c *content) rewind() bool { return c.body == nil || c.body.Withdraw() }

// finish is rewind for the last time. It reports whether the caller's body has been read to its end.
func (c *content) finish() bool {
	if c.body == nil {
		return c.whole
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
