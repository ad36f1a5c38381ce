package e2e

import (
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// streamed is content that is too long for the gateway to buffer.
var streamed = strings.Repeat("x", 100_000)

func hasTrailer(r *http.Request) bool { return r.Header.Get("X-Amz-Trailer") != "" }

// withUploads serves the requests of a multipart upload, and leaves the PUTs to put.
func withUploads(put http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Query().Has("uploads"):
			_, _ = io.WriteString(w, "<InitiateMultipartUploadResult><UploadId>u</UploadId></InitiateMultipartUploadResult>")
		case r.Method == http.MethodPost:
			_, _ = io.WriteString(w, "<CompleteMultipartUploadResult><ETag>1</ETag></CompleteMultipartUploadResult>")
		case r.Method == http.MethodPut:
			put(w, r)
		}
	}
}

func (st *stack) putWithTrailer(t *testing.T, route string, headers ...string) rig.Response {
	t.Helper()
	request, body := unsignedChunks(t, st, route, streamed)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Set(name, value)
	}
	return st.sendBody(t, rig.Sign(t, request, st.all, time.Now()), body)
}

// lastSent passes over the checks that the bucket exists, which surround a write on SeaweedFS.
func (st *stack) lastSent() *http.Request {
	sent := slices.DeleteFunc(st.spy.Take(), func(r *http.Request) bool { return r.Method == http.MethodHead && r.RequestURI == "/data" })
	return sent[len(sent)-1]
}

func TestChecksumsAreAdaptedToTheStore(t *testing.T) {
	t.Parallel()
	st := setup{spy: true}.start(t)
	st.putWithTrailer(t, "PUT /data/key").OK(t)
	expect.Equal(t, "whether the store got the trailer", hasTrailer(st.lastSent()), rig.ChosenStore != rig.Ceph)
	expect.Equal(t, "the object", string(st.store.Get(t, "data", "key")), streamed)
	st.wantKeys(t, "key")
}

func TestAnOldStoreThatAllowsNoProbeCostsOneRetry(t *testing.T) {
	t.Parallel()
	st := stubbed(t, func(w http.ResponseWriter, r *http.Request) {
		switch _, _ = io.Copy(io.Discard, r.Body); {
		case r.Method != http.MethodPut:
			s3Error(403, "AccessDenied", "no")(w, r)
		case hasTrailer(r):
			s3Error(400, "XAmzContentSHA256Mismatch", "")(w, r)
		}
	})
	st.putWithTrailer(t, "PUT /data/key").Want(t, 503, "ServiceUnavailable", "retry the request")
	for range 3 {
		st.putWithTrailer(t, "PUT /data/key").OK(t)
	}
}

func TestNoClientPushesAModernStoreIntoStripping(t *testing.T) {
	t.Parallel()
	skipUnless(t, keepsChecksums, "checksums to lose")
	st := setup{spy: true}.start(t)
	const crc = "X-Amz-Checksum-Crc32: "
	for _, response := range []rig.Response{
		st.putWithTrailer(t, "PUT /absent/key"),
		st.Call(t, st.all, "PUT /data/key", streamed, "X-Amz-Content-Sha256: "+rig.Hash("other"), crc+fixture.CRC32(streamed)),
		st.Call(t, st.all, "PUT /data/key", "x", contentMD5("other"), crc+fixture.CRC32("x")),
		st.Call(t, st.all, "POST /data/key?uploads", "", "X-Amz-Checksum-Algorithm: NONSENSE"),
		st.putWithTrailer(t, "PUT /data/key", contentMD5("other")),
		st.putWithTrailer(t, "PUT /data/key?partNumber=1&uploadId=absent"),
	} {
		if response.Status/100 != 4 {
			t.Errorf("the client's own fault got %d: %+v", response.Status, st.Audit(t, response.RequestID()))
		}
	}
	st.putWithTrailer(t, "PUT /data/key").OK(t)
	expect.Equal(t, "whether the store got the trailer", hasTrailer(st.lastSent()), true)
}

func TestACodedUploadWithATrailer(t *testing.T) {
	t.Parallel()
	const coded = "Content-Encoding: gzip,aws-chunked"
	st := setup{}.start(t)
	st.putWithTrailer(t, "PUT /data/key", coded).OK(t)
	expect.Equal(t, "the stored coding", st.store.Call(t, "HEAD /data/key", "").Header.Get("Content-Encoding"), "gzip")

	garage := stubbed(t, withUploads(func(w http.ResponseWriter, r *http.Request) {
		if coding := r.Header.Get("Content-Encoding"); hasTrailer(r) && coding != "" && !strings.Contains(coding, "aws-chunked") {
			s3Error(400, "InvalidRequest", "content-encoding does not contain aws-chunked for STREAMING-*-PAYLOAD")(w, r)
			return
		}
		succeed(w, r)
	}))
	// The first upload teaches the gateway, and may have to be retried.
	if first := garage.putWithTrailer(t, "PUT /data/key", coded); first.Status != http.StatusOK {
		first.Want(t, 503, "ServiceUnavailable", "try again")
	}
	garage.putWithTrailer(t, "PUT /data/key", coded).OK(t)
	expect.Equal(t, "the coding that Garage gets", garage.lastSent().Header.Get("Content-Encoding"), "aws-chunked,gzip")
}

func TestALargeFormKeepsItsChecksum(t *testing.T) {
	t.Parallel()
	content := string(fixture.Content(6 << 20))
	post := func(st *stack, withChecksum bool) {
		t.Helper()
		f := st.signForm(st.all, `{"key":"key"}`).with("key", "key")
		if sum := fixture.CRC32(content); withChecksum {
			f = st.signForm(st.all, `{"key":"key"}`, `{"x-amz-checksum-crc32":"`+sum+`"}`).with("key", "key").with("x-amz-checksum-crc32", sum)
		}
		st.postForm(t, f, content).Want(t, 204, "")
	}
	st := setup{}.start(t)
	post(st, true)
	expect.Equal(t, "the object", string(st.store.Get(t, "data", "key")), content)

	// That is how AWS responds for a bucket with a default retention.
	retaining := stubbed(t, withUploads(func(w http.ResponseWriter, r *http.Request) {
		if succeed(w, r); r.Header.Get("Content-Md5")+r.Header.Get("X-Amz-Checksum-Crc32") == "" {
			s3Error(400, "InvalidRequest", "a checksum is required")(w, r)
		}
	}))
	post(retaining, false)
	post(retaining, true)
	expect.Equal(t, "the completion's checksum", retaining.lastSent().Header.Get("X-Amz-Checksum-Crc32"), fixture.CRC32(content))
}
