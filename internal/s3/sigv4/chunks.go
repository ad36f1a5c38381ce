package sigv4

import (
	"bufio"
	"crypto/sha256"
	"errors"
	"hash"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/checksum"
)

const (
	// maxLine bounds a chunk's header, and a line of the trailer.
	maxLine         = 512
	maxTrailerLines = 8

	trailerSignature = "x-amz-trailer-signature"
)

var (
	emptyDigest = digest(sha256.Sum256(nil))

	errFraming = apierr.InvalidRequest.New("the aws-chunked framing of the body is malformed")
	errLength  = apierr.IncompleteBody.New("the chunks do not add up to x-amz-decoded-content-length")
	errTrailer = apierr.Kind{Status: http.StatusBadRequest, Code: "MalformedTrailerError"}.New("the body must end with the one trailer that x-amz-trailer names, and nothing else")
)

// A chunkReader decodes an aws-chunked body. It holds no chunk in memory: a chunk's
// bytes are passed on before its signature is checked, and Body holds back the end.
type chunkReader struct {
	in      *bufio.Reader
	trailer *checksum.Check
	// undelivered counts the content that no chunk has announced yet, and unread what is left of this chunk.
	undelivered, unread int64
	open                bool

	// The rest is for signed chunks only.
	key                *signingKey
	timestamp          string
	hash               hash.Hash
	previous, declared digest
}

func newChunkReader(s *Signature, length int64, trailer *checksum.Check) *chunkReader {
	c := &chunkReader{in: bufio.NewReaderSize(s.request.r.Body, maxLine), trailer: trailer, undelivered: length}
	if s.PayloadHash != UnsignedChunksTrailer {
		c.key, c.timestamp, c.hash, c.previous = s.key, s.timestamp, sha256.New(), s.signature
	}
	return c
}

func (c *chunkReader) Read(p []byte) (int, error) {
	if c.unread == 0 {
		if err := c.nextChunk(); err != nil {
			return 0, err
		}
		if c.unread == 0 {
			return 0, errLength
		}
	}
	n, err := c.in.Read(p[:min(int64(len(p)), c.unread)])
	c.unread -= int64(n)
	if c.hash != nil {
		c.hash.Write(p[:n])
	}
	return n, unexpected(err)
}

func (c *chunkReader) nextChunk() error {
	if c.open {
		if line, err := c.line(); err != nil {
			return unexpected(err)
		} else if line != "" {
			return errFraming
		}
		if err := c.verifyChunk(); err != nil {
			return err
		}
	}
	line, err := c.line()
	if err != nil {
		return unexpected(err)
	}
	sizeText, signature, signed := strings.Cut(line, ";chunk-signature=")
	size, err := strconv.ParseUint(sizeText, 16, 63)
	if err != nil || signed != (c.key != nil) {
		return errFraming
	}
	if int64(size) > c.undelivered {
		return errLength
	}
	c.declared, _ = parseDigest(signature) // a malformed one matches nothing
	c.unread, c.undelivered, c.open = int64(size), c.undelivered-int64(size), true
	return nil
}

func (c *chunkReader) verifyChunk() error {
	if c.key == nil {
		return nil
	}
	c.previous = c.key.sign("-PAYLOAD", c.timestamp, c.previous, emptyDigest, digest(c.hash.Sum(nil)))
	c.hash.Reset()
	if !c.previous.equal(c.declared) {
		return mismatch.New("the signature of a chunk does not match")
	}
	return nil
}

// finish reads and checks all that follows the content: the empty chunk, and the trailer.
func (c *chunkReader) finish() error {
	if err := c.nextChunk(); err != nil {
		return err
	}
	if err := c.verifyChunk(); err != nil {
		return err
	}
	fields, err := c.trailerFields()
	if err != nil {
		return err
	}
	var want []string
	if c.trailer != nil {
		want = append(want, c.trailer.Name)
		if c.key != nil {
			want = append(want, trailerSignature)
		}
	}
	if len(fields) != len(want) {
		return errTrailer
	}
	for i, field := range fields {
		if field.Name != want[i] {
			return errTrailer
		}
	}
	if c.trailer != nil {
		c.trailer.Want = fields[0].Value
	}
	if len(fields) > 1 {
		declared, _ := parseDigest(fields[1].Value)
		signed := sha256.Sum256([]byte(fields[0].Name + ":" + fields[0].Value + "\n"))
		if !declared.equal(c.key.sign("-TRAILER", c.timestamp, c.previous, signed)) {
			return mismatch.New("the signature of the trailer does not match")
		}
	}
	return nil
}

// trailerFields reads to the end of the body. Clients differ in their line ends and blank lines here.
func (c *chunkReader) trailerFields() (fields []Param, err error) {
	for range maxTrailerLines {
		line, err := c.line()
		if name, value, _ := strings.Cut(line, ":"); line != "" {
			fields = append(fields, Param{strings.ToLower(name), strings.TrimSpace(value)})
		}
		if errors.Is(err, io.EOF) {
			return fields, nil
		}
		if err != nil {
			return nil, err
		}
	}
	return nil, errTrailer
}

func (c *chunkReader) line() (string, error) {
	line, err := c.in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		return "", errFraming
	}
	return strings.TrimSuffix(strings.TrimSuffix(string(line), "\n"), "\r"), err
}

func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
