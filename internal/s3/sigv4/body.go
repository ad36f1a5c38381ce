package sigv4

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash"
	"io"
	"net/http"
	"strconv"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/checksum"
)

// The values of x-amz-content-sha256, beside a SHA-256 in hex.
const (
	EmptyPayload          = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"
	UnsignedPayload       = "UNSIGNED-PAYLOAD"
	SignedChunks          = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD"
	SignedChunksTrailer   = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER"
	UnsignedChunksTrailer = "STREAMING-UNSIGNED-PAYLOAD-TRAILER"
)

// The headers that describe a chunked body.
const (
	HeaderDecodedLength = "X-Amz-Decoded-Content-Length"
	HeaderTrailer       = "X-Amz-Trailer"
)

var (
	missingLength = apierr.Kind{Status: http.StatusLengthRequired, Code: "MissingContentLength"}
	hashMismatch  = apierr.Kind{Status: http.StatusBadRequest, Code: "XAmzContentSHA256Mismatch"}
)

// HashPayload returns the payload hash of a body that is at hand.
func HashPayload(body []byte) string {
	sum := sha256.Sum256(body)
	return hex.EncodeToString(sum[:])
}

// A Body is a request's content, without any framing. It yields its last bytes only
// after every check has passed, so a bad body never arrives whole anywhere.
type Body struct {
	// Length is that of the content, or -1 if the request states none.
	Length int64
	// SHA256 is the hash that the client declared, if any.
	SHA256 string
	// Trailer is the checksum that follows the content, if any. Its Want is set at the end.
	Trailer *checksum.Check

	source    io.Reader
	chunks    *chunkReader
	remaining int64
	sha256    hash.Hash
	checks    []*checksum.Check
	err       error
}

// Body reads the headers that describe the body, but none of the body yet.
// The signature must have been verified.
func (s *Signature) Body() (*Body, error) {
	r := s.request.r
	b := &Body{Length: r.ContentLength, source: r.Body}
	trailer := r.Header.Get(HeaderTrailer)
	hasTrailer := s.PayloadHash == SignedChunksTrailer || s.PayloadHash == UnsignedChunksTrailer
	if hasTrailer != (trailer != "") {
		return nil, apierr.InvalidRequest.New("x-amz-trailer and a payload mode that ends in -TRAILER go together")
	}
	switch s.PayloadHash {
	case UnsignedPayload:
	case SignedChunks, SignedChunksTrailer, UnsignedChunksTrailer:
		if err := b.unchunk(s, trailer); err != nil {
			return nil, err
		}
	default:
		declared, ok := parseDigest(s.PayloadHash)
		if !ok {
			return nil, apierr.InvalidArgument.New("x-amz-content-sha256 must be a SHA-256 in hex, UNSIGNED-PAYLOAD, or a STREAMING- mode of Signature Version 4")
		}
		b.SHA256, b.sha256 = hex.EncodeToString(declared[:]), sha256.New()
	}
	if b.chunks == nil && r.Header.Get(HeaderDecodedLength) != "" {
		// Its framing would be stored as content.
		return nil, apierr.InvalidRequest.New("x-amz-decoded-content-length needs a STREAMING- value in x-amz-content-sha256")
	}
	b.remaining = b.Length
	return b, nil
}

func (b *Body) unchunk(s *Signature, trailer string) error {
	length, err := strconv.ParseUint(s.request.r.Header.Get(HeaderDecodedLength), 10, 63)
	if err != nil {
		return missingLength.New("a chunked body needs its length in x-amz-decoded-content-length")
	}
	if trailer != "" {
		algorithm := checksum.ByHeader(trailer)
		if algorithm == nil {
			return apierr.InvalidRequest.Newf("x-amz-trailer must name one x-amz-checksum header, not %s", apierr.Quote(trailer))
		}
		b.Trailer = algorithm.Check("")
		b.Expect(b.Trailer)
	}
	b.Length = int64(length)
	b.chunks = newChunkReader(s, b.Length, b.Trailer)
	b.source = b.chunks
	return nil
}

// RequireLength returns an error for a body that states no length.
func (b *Body) RequireLength() error {
	if b.Length < 0 {
		return missingLength.New("an upload needs a Content-Length")
	}
	return nil
}

// Expect adds a check. It must come before the first Read.
func (b *Body) Expect(check *checksum.Check) { b.checks = append(b.checks, check) }

// Read implements io.Reader. Every error but io.EOF is an *apierr.Error. Without a
// stated length, only io.EOF says that the content was good.
func (b *Body) Read(p []byte) (n int, err error) {
	if b.err != nil {
		return 0, b.err
	}
	if b.Length >= 0 && int64(len(p)) > b.remaining {
		p = p[:b.remaining]
	}
	if len(p) > 0 {
		n, err = b.source.Read(p)
	}
	if b.sha256 != nil {
		b.sha256.Write(p[:n])
	}
	for _, check := range b.checks {
		check.Write(p[:n])
	}
	b.remaining -= int64(n)
	atEOF := errors.Is(err, io.EOF)
	switch {
	case err != nil && !atEOF, atEOF && b.remaining > 0:
		b.err = apierr.FromBody(err)
	case atEOF, b.Length >= 0 && b.remaining == 0:
		if b.err = b.finish(); b.err == nil {
			b.err = io.EOF
			return n, io.EOF
		}
	default:
		return n, nil
	}
	return 0, b.err
}

func (b *Body) finish() error {
	if b.chunks != nil {
		if err := b.chunks.finish(); err != nil {
			return apierr.FromBody(err)
		}
	}
	if b.sha256 != nil && hex.EncodeToString(b.sha256.Sum(nil)) != b.SHA256 {
		return hashMismatch.New("the body does not match its x-amz-content-sha256")
	}
	for _, check := range b.checks {
		if err := check.Verify(); err != nil {
			return err
		}
	}
	return nil
}

// ReadWhole reads content of a known length up to its end, where a Body makes its checks.
func ReadWhole(content io.Reader, length int64) ([]byte, error) {
	// The spare byte makes the reader come to that end.
	data := make([]byte, length+1)
	n, err := io.ReadFull(content, data)
	if _, refused := errors.AsType[*apierr.Error](err); refused || int64(n) != length {
		return nil, cmp.Or(err, io.ErrUnexpectedEOF)
	}
	return data[:n], nil
}
