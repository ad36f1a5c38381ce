package sigv4

import (
	"encoding/base64"
	"errors"
	"io"
	"net/http"
	"strconv"

	"github.com/certsts/certsts/internal/s3/checksum"
)

// framedChunkSize is well within what stores take: AWS wants 8 KiB at least, MinIO 16 MiB at most.
const framedChunkSize = 1 << 20

// A framer encodes content as unsigned chunks with a checksum trailer. It copies nothing.
type framer struct {
	content io.Reader
	trailer *checksum.Check
	// unframed counts the content that no chunk has announced yet, and unread what is left of this chunk.
	unframed, unread int64
	// framing is to be read before any more content.
	framing string
	done    bool
}

func chunkHeader(size int64) string { return strconv.FormatInt(size, 16) + "\r\n" }

func ending(name, value string) string { return "0\r\n" + name + ":" + value + "\r\n\r\n" }

// Frame sets the request's headers and length for content that is not empty, and returns its body.
// It adds no "Content-Encoding: aws-chunked": stores go by the payload mode, and some would keep the header.
func Frame(out *http.Request, content io.Reader, length int64, trailer *checksum.Check) io.Reader {
	out.Header.Set(HeaderTrailer, trailer.Name)
	out.Header.Set(HeaderDecodedLength, strconv.FormatInt(length, 10))

	overhead := func(size int64) int64 { return int64(len(chunkHeader(size) + "\r\n")) }
	out.ContentLength = length + length/framedChunkSize*overhead(framedChunkSize) +
		int64(len(ending(trailer.Name, ""))+base64.StdEncoding.EncodedLen(trailer.Size()))
	if rest := length % framedChunkSize; rest > 0 {
		out.ContentLength += overhead(rest)
	}
	f := &framer{content: content, trailer: trailer, unframed: length}
	f.next()
	return f
}

func (f *framer) next() {
	f.done = f.unframed == 0
	if f.done {
		f.framing += ending(f.trailer.Name, f.trailer.Want)
		return
	}
	f.unread = min(f.unframed, framedChunkSize)
	f.unframed -= f.unread
	f.framing += chunkHeader(f.unread)
}

func (f *framer) Read(p []byte) (int, error) {
	framed := copy(p, f.framing)
	f.framing, p = f.framing[framed:], p[framed:]
	if len(p) == 0 {
		return framed, nil
	}
	if f.done {
		return framed, io.EOF
	}
	n, err := f.content.Read(p[:min(int64(len(p)), f.unread)])
	f.unread -= int64(n)
	if errors.Is(err, io.EOF) && f.unread+f.unframed == 0 {
		err = nil
	}
	if err == nil && f.unread == 0 {
		f.framing = "\r\n"
		f.next()
	}
	return framed + n, err
}
