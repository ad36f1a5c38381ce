package agent

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/certsts/certsts/internal/s3/checksum"
	"github.com/certsts/certsts/internal/s3/sigv4"
)

const (
	// signedChunkSize is small, since a chunk is held until it is signed.
	signedChunkSize = 32 << 10
	signatureLength = 2 * sha256.Size

	chunkHeaderFormat = "%x;chunk-signature=%s\r\n"
	trailerFormat     = "%s:%s\r\nx-amz-trailer-signature:%s\r\n"
)

// describeSignedChunks sets the headers and the length of a request whose content will be sent in signed chunks. The trailer may be nil.
func describeSignedChunks(out *http.Request, length int64, trailer *checksum.Check) {
	anySignature := strings.Repeat("0", signatureLength)
	overhead := func(size int64) int64 { return int64(len(fmt.Sprintf(chunkHeaderFormat+"\r\n", size, anySignature))) }
	out.Header.Set(sigv4.HeaderDecodedLength, strconv.FormatInt(length, 10))
	out.ContentLength = length + length/signedChunkSize*overhead(signedChunkSize) + overhead(0)
	if rest := length % signedChunkSize; rest > 0 {
		out.ContentLength += overhead(rest)
	}
	if trailer != nil {
		out.Header.Set(sigv4.HeaderTrailer, trailer.Name)
		out.ContentLength += int64(len(fmt.Sprintf(trailerFormat, trailer.Name, "", anySignature)) + base64.StdEncoding.EncodedLen(trailer.Size()))
	}
}

// A chunkSigner encodes content as the signed chunks of Signature Version 4.
type chunkSigner struct {
	content io.Reader
	unread  int64
	trailer *checksum.Check
	key     []byte
	// context is the time and the scope, as two lines. previous is the last signature, which the next one covers.
	context, previous string
	// header, chunk and footer are what is left to read of the current chunk. chunk lies in buffer.
	header, footer strings.Reader
	chunk          bytes.Reader
	buffer         []byte
	done           bool
}

// newChunkSigner continues the signature of a request that describeSignedChunks has prepared, and that has been signed since.
func newChunkSigner(signed *http.Request, secret *sigv4.Secret, content io.Reader, length int64, trailer *checksum.Check) *chunkSigner {
	authorization := signed.Header.Get("Authorization")
	credential, _, _ := strings.Cut(authorization, ", SignedHeaders=")
	_, scope, _ := strings.Cut(credential, "/")
	key := []byte("AWS4" + secret.Reveal())
	for part := range strings.SplitSeq(scope, "/") {
		key = hmacSHA256(key, part)
	}
	return &chunkSigner{
		content: content, unread: length, trailer: trailer, key: key,
		context: signed.Header.Get("X-Amz-Date") + "\n" + scope, previous: authorization[len(authorization)-signatureLength:],
	}
}

func hmacSHA256(key []byte, message string) []byte {
	h := hmac.New(sha256.New, key)
	h.Write([]byte(message))
	return h.Sum(nil)
}

func (s *chunkSigner) sign(variant, hashes string) string {
	s.previous = hex.EncodeToString(hmacSHA256(s.key, "AWS4-HMAC-SHA256-"+variant+"\n"+s.context+"\n"+s.previous+"\n"+hashes))
	return s.previous
}

func (s *chunkSigner) Read(p []byte) (n int, err error) {
	if s.header.Len()+s.chunk.Len()+s.footer.Len() == 0 {
		if err := s.next(); err != nil {
			return 0, err
		}
	}
	for _, part := range [...]io.Reader{&s.header, &s.chunk, &s.footer} {
		read, _ := part.Read(p[n:]) // these fail only at their end
		n += read
	}
	return n, nil
}

// next signs a chunk. The last one is empty, and comes only once the content has passed its own checks.
func (s *chunkSigner) next() error {
	if s.done {
		return io.EOF
	}
	size := min(s.unread, signedChunkSize)
	if s.buffer == nil {
		s.buffer = make([]byte, size)
	}
	chunk := s.buffer[:size]
	if _, err := io.ReadFull(s.content, chunk); err != nil {
		return err
	}
	s.unread, s.done = s.unread-size, size == 0
	s.header.Reset(fmt.Sprintf(chunkHeaderFormat, size, s.sign("PAYLOAD", sigv4.EmptyPayload+"\n"+sigv4.HashPayload(chunk))))
	s.chunk.Reset(chunk)
	s.footer.Reset("\r\n")
	if s.done && s.trailer != nil {
		signature := s.sign("TRAILER", sigv4.HashPayload([]byte(s.trailer.Name+":"+s.trailer.Want+"\n")))
		s.footer.Reset(fmt.Sprintf(trailerFormat+"\r\n", s.trailer.Name, s.trailer.Want, signature))
	}
	return nil
}
