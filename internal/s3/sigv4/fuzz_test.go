package sigv4_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
)

var (
	secret = sigv4.NewSecret("secret")
	moment = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)
)

func FuzzRequest(f *testing.F) {
	const scope, signature = "K/20270101/r/s3/aws4_request", "0000000000000000000000000000000000000000000000000000000000000000"
	f.Add("PUT /b/k%2F?a=1&a=%zz HTTP/1.1\nHost: h\n")
	f.Add("GET /b HTTP/1.1\nHost: h\nX-Amz-Date: 20270101T000000Z\nAuthorization: AWS4-HMAC-SHA256 Credential=" + scope + ",SignedHeaders=host;x-amz-date,Signature=" + signature + "\n")
	f.Add("GET /?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential=" + scope + "&X-Amz-Date=20270101T000000Z&X-Amz-Expires=1&X-Amz-SignedHeaders=host&X-Amz-Signature=" + signature + " HTTP/1.1\nHost: h\n")
	f.Fuzz(func(t *testing.T, text string) {
		r, err := read(text)
		if err != nil {
			return
		}
		query, err := sigv4.ParseQuery(r.URL.RawQuery)
		if err != nil {
			return
		}
		again, err := sigv4.ParseQuery(query.Encode())
		expect.NoError(t, err)
		expect.Equal(t, "the query, encoded twice", again.Encode(), query.Encode())
		s, err := sigv4.Parse(r, query)
		if err == nil {
			err = s.Verify(secret, "s3", moment)
		}
		expect.Fails(t, err)
		expect.Equal(t, "the class of the status", apierr.From(err).Status/100, 4)
	})
}

func chunked(t expect.T, mode string, wire io.Reader, length int) *sigv4.Body {
	r := httptest.NewRequest(http.MethodPut, "/b/k", wire)
	r.Header.Set(sigv4.HeaderDecodedLength, strconv.Itoa(length))
	r.Header.Set(sigv4.HeaderTrailer, "x-amz-checksum-crc32")
	sigv4.Signer{AccessKey: "K", Secret: secret}.Sign(r, nil, mode, moment)
	s, err := parse(r)
	expect.NoError(t, err)
	expect.NoError(t, s.Verify(secret, "s3", moment))
	body, err := s.Body()
	expect.NoError(t, err)
	return body
}

// Whatever the wire holds, all of the content comes out only if it is good.
func FuzzChunks(f *testing.F) {
	good := "2\r\nhe\r\n3\r\nllo\r\n0\r\nx-amz-checksum-crc32:" + fixture.CRC32("hello") + "\r\n\r\n"
	for _, wire := range []string{good, good[:len(good)-8], strings.Replace(good, "he", "ha", 1), strings.Replace(good, "2", "2;chunk-signature=00", 1), "7fffffffffffffff\r\n", good + "more"} {
		f.Add(wire, uint8(5), false)
		f.Add(wire, uint8(5), true)
	}
	f.Fuzz(func(t *testing.T, wire string, length uint8, signed bool) {
		mode := map[bool]string{true: sigv4.SignedChunksTrailer, false: sigv4.UnsignedChunksTrailer}[signed]
		content, err := io.ReadAll(chunked(t, mode, iotest.HalfReader(strings.NewReader(wire)), int(length)))
		if err != nil {
			expect.Equal(t, "the class of the status", apierr.From(err).Status/100, 4)
			expect.Equal(t, "whether all of a bad body came out", len(content) >= max(int(length), 1), false)
			return
		}
		expect.Equal(t, "whether chunks passed for signed", signed, false)
		expect.Equal(t, "the length", len(content), int(length))
		expect.Contains(t, wire, fixture.CRC32(string(content)))
	})
}

func BenchmarkSmallChunks(b *testing.B) {
	fixture.Scale(b, 10_000, func(count int) func() {
		wire := strings.Repeat("1\r\nx\r\n", count) + "0\r\nx-amz-checksum-crc32:" + fixture.CRC32(strings.Repeat("x", count)) + "\r\n\r\n"
		return func() {
			_, err := io.Copy(io.Discard, chunked(b, sigv4.UnsignedChunksTrailer, strings.NewReader(wire), count))
			expect.NoError(b, err)
		}
	})
}
