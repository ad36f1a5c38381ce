package e2e

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7/pkg/signer"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

type hasher struct{ hash.Hash }

func (hasher) Close() {}

// A mode signs an upload, and returns it with its body as that goes on the wire.
type mode func(t *testing.T, st *stack, route, content string) (*http.Request, string)

func inHeader(headers func(content string) []string) mode {
	return func(t *testing.T, st *stack, route, content string) (*http.Request, string) {
		return rig.Sign(t, st.Request(t, route, content, headers(content)...), st.all, time.Now()), content
	}
}

// signedChunks uses minio-go's signer.
func signedChunks(trailer bool) mode {
	return func(t *testing.T, st *stack, route, content string) (*http.Request, string) {
		request := st.Request(t, route, content, "Content-Encoding: aws-chunked")
		if trailer {
			request.Trailer = http.Header{"X-Amz-Checksum-Crc32": {fixture.CRC32(content)}}
		}
		request = signer.StreamingSignV4(request, st.all.AccessKeyID, st.all.SecretAccessKey, st.all.SessionToken, rig.Region, int64(len(content)), time.Now().UTC(), hasher{sha256.New()})
		body, err := io.ReadAll(request.Body)
		expect.NoError(t, err)
		request.Trailer, request.TransferEncoding = nil, nil
		return request, string(body)
	}
}

func unsignedChunks(t *testing.T, st *stack, route, content string) (*http.Request, string) {
	var body strings.Builder
	for chunk := range slices.Chunk([]byte(content), 50_000) {
		fmt.Fprintf(&body, "%x\r\n%s\r\n", len(chunk), chunk)
	}
	body.WriteString("0\r\nx-amz-checksum-crc32:" + fixture.CRC32(content) + "\r\n\r\n")
	return rig.Sign(t, st.Request(t, route, "", "X-Amz-Content-Sha256: STREAMING-UNSIGNED-PAYLOAD-TRAILER", "Content-Encoding: aws-chunked",
		"X-Amz-Trailer: x-amz-checksum-crc32", "X-Amz-Decoded-Content-Length: "+strconv.Itoa(len(content))), st.all, time.Now()), body.String()
}

var modes = map[string]mode{
	"hash": inHeader(func(string) []string { return nil }),
	"unsigned": inHeader(func(c string) []string {
		return []string{"X-Amz-Content-Sha256: UNSIGNED-PAYLOAD", "X-Amz-Checksum-Crc32: " + fixture.CRC32(c)}
	}),
	"chunks": signedChunks(false), "chunks+trailer": signedChunks(true), "unsigned+trailer": unsignedChunks,
}

func (st *stack) sendBody(t *testing.T, request *http.Request, body string) rig.Response {
	t.Helper()
	request.Body, request.GetBody, request.ContentLength = http.NoBody, nil, int64(len(body))
	if body != "" {
		request.Body = io.NopCloser(strings.NewReader(body))
	}
	return rig.Send(t, st.HTTP, request)
}

// The sizes lie on both sides of what the gateway buffers, and of its own chunks.
var sizes = []int{0, 1, 64 << 10, 64<<10 + 1, 1 << 20, 2<<20 + 17}

func TestEveryPayloadModeStoresItsContentAlone(t *testing.T) {
	t.Parallel()
	for _, checksums := range []string{"auto", "strip"} {
		st := setup{spy: true, args: []string{"--upstream-checksums", checksums}}.start(t)
		// With this the gateway learns how the store takes checksums.
		request, body := unsignedChunks(t, st, "PUT /data/key", string(fixture.Content(1<<20)))
		st.sendBody(t, request, body).OK(t)
		for name, mode := range modes {
			for _, size := range sizes {
				t.Run(fmt.Sprint(checksums, " ", name, " ", size), func(t *testing.T) {
					content := fixture.Content(size)
					request, body := mode(t, st, "PUT /data/key", string(content))
					st.spy.Take()
					st.sendBody(t, request, body).OK(t)
					sent := st.spy.Take()[0].Header
					hasChecksum := sent.Get("X-Amz-Trailer")+sent.Get("X-Amz-Checksum-Crc32") != ""
					expect.Equal(t, "whether the store got a checksum", hasChecksum, checksums == "auto" && keepsChecksums && name != "hash" && name != "chunks")
					expect.Equal(t, "the object", st.store.Get(t, "data", "key"), content)
					expect.Equal(t, "its encoding", st.Call(t, st.all, "HEAD /data/key", "").OK(t).Header.Get("Content-Encoding"), "")
				})
			}
		}
	}
}

func TestABadBodyNeverBecomesAnObject(t *testing.T) {
	t.Parallel()
	flip := func(body string, at int) string {
		return body[:at] + map[bool]string{true: "1", false: "0"}[body[at] == '0'] + body[at+1:]
	}
	after := func(marker string) func(body, _ string) string {
		return func(body, _ string) string {
			if at := strings.LastIndex(body, marker); at >= 0 {
				return flip(body, at+len(marker))
			}
			return body
		}
	}
	// Each leaves the body alone in a mode that it does not apply to.
	faults := map[string]func(body, content string) string{
		"the last byte": func(body, content string) string {
			return flip(body, strings.LastIndex(body, content[len(content)-8:])+7)
		},
		"the last chunk's signature": after("\r\n0;chunk-signature="),
		"the trailer":                after("x-amz-checksum-crc32:"),
		"the trailer's signature":    after("x-amz-trailer-signature:"),
		"no trailer":                 func(body, _ string) string { before, _, _ := strings.Cut(body, "x-amz-checksum-crc32:"); return before },
		"no last chunk": func(body, content string) string {
			return body[:strings.LastIndex(body, content[len(content)-8:])+8]
		},
	}
	strip := []string{"--upstream-checksums=strip"}
	for upstream, s := range map[string]setup{"auto": {}, "strip": {args: strip}, "strip over TLS": {tls: true, args: strip}, "agent": {}} {
		st := s.start(t)
		if upstream == "agent" {
			// The agent responds without waiting for the gateway, whose probe of the store must not be in progress at the end.
			st.putWithTrailer(t, "PUT /data/old").OK(t)
			st, _ = st.throughAgent(t, "readwrite")
		}
		st.store.Put(t, "data", "old", []byte("as it was"))
		for name, mode := range modes {
			for fault, spoil := range faults {
				for _, size := range []int{100, 300_000} {
					for _, key := range []string{"old", "new"} {
						content := hex.EncodeToString(fixture.Content(size / 2))
						request, body := mode(t, st, "PUT /data/"+key, content)
						if spoilt := spoil(body, content); spoilt != body {
							if response := st.sendBody(t, request, spoilt); response.Status != 400 && response.Status != 403 {
								t.Errorf("%s, %s, %s, %d bytes: got %d %s (%v)", upstream, name, fault, size, response.Status, response.Body, response.Err)
							}
						}
					}
				}
			}
		}
		st.wantKeys(t, "old")
		expect.Equal(t, "the old object", string(st.store.Get(t, "data", "old")), "as it was")
	}
}

func TestFramingIsNeverTakenForContent(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	st.Call(t, st.all, "PUT /data/key", "1\r\nx\r\n0\r\n\r\n", "X-Amz-Decoded-Content-Length: 1", "Content-Encoding: aws-chunked").Want(t, 400, "InvalidRequest", "STREAMING-")
	request, body := unsignedChunks(t, st, "PUT /data/key", "content")
	st.sendBody(t, request, strings.Repeat("f", 1000)+body).Want(t, 400, "InvalidRequest", "framing")
	st.wantKeys(t)
}

func TestContinueComesOnlyAfterAuthorization(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	const waits = "Expect: 100-continue"
	st.dial(t, st.head(t, st.as(t, "readonly"), "PUT /data/key", 5, waits)).readResponse(t).Want(t, 403, "AccessDenied")

	conn := st.dial(t, st.head(t, st.all, "PUT /data/key", 5, waits))
	conn.readResponse(t).Want(t, 100, "")
	conn.send(t, "hello")
	conn.readResponse(t).OK(t)

	// An empty body gets one too, and the next request on the connection is responded.
	conn.send(t, st.head(t, st.all, "PUT /data/empty", 0, waits))
	conn.readResponse(t).Want(t, 100, "")
	conn.readResponse(t).OK(t)
	conn.send(t, st.head(t, st.all, "GET /data/key", 0))
	expect.Equal(t, "the object", conn.readResponse(t).OK(t).Body, "hello")
}

func TestPresignedChecksumCountsUnlessItIsThatOfNothing(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	put := func(signedFor string) rig.Response {
		route := "PUT /data/key?x-amz-sdk-checksum-algorithm=CRC32" + rig.Param("x-amz-checksum-crc32", fixture.CRC32(signedFor))
		return rig.Send(t, st.HTTP, st.presign(t, st.all, route, "content", time.Now(), "600"))
	}
	put("other").Want(t, 400, "BadDigest")
	put("content").OK(t)
	put("").OK(t)
}

func TestHTTP2UploadThatWaitsStarvesNoOther(t *testing.T) {
	t.Parallel()
	reached, release := make(chan struct{}), make(chan struct{})
	st := stubbed(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/data/slow" {
			if _, err := r.Body.Read(make([]byte, 1)); err != nil {
				return // the gateway tired of waiting, and will ask again
			}
			close(reached)
			<-release
		}
		succeed(w, r)
	}, "--stall-timeout=10s")
	st.HTTP = &http.Client{Transport: &http.Transport{TLSClientConfig: st.TLS(nil), ForceAttemptHTTP2: true, MaxConnsPerHost: 1}}
	slow := make(chan rig.Response)
	go func() { slow <- st.Call(t, st.all, "PUT /data/slow", strings.Repeat("x", 24<<20)) }()
	<-reached
	var failures []error
	for range 30 {
		failures = append(failures, st.Call(t, st.all, "PUT /data/quick", strings.Repeat("x", 1<<20)).Is(200, ""))
		if errors.Join(failures...) != nil {
			break
		}
	}
	close(release)
	expect.NoError(t, errors.Join(append(failures, (<-slow).Is(200, ""))...))
}
