package main

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httputil"
	"path"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/certsts/certsts/test/fixture"
)

// serve is a baseline's process. Its arguments are an address, the directory of a
// serving certificate, and the bare server's response or the proxy's store.
func serve(role string, args []string) {
	server := &http.Server{Addr: args[0], ReadHeaderTimeout: time.Minute, TLSConfig: &tls.Config{MinVersion: tls.VersionTLS12}}
	switch role {
	case "store":
		server.Handler = http.HandlerFunc(stubStore)
		log.Fatal(server.ListenAndServe())
	case "bare":
		server.TLSConfig.ClientAuth = tls.RequestClientCert
		server.Handler = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "text/xml")
			_, _ = io.WriteString(w, args[2])
		})
	case "proxy":
		server.Handler = tunedProxy(args[2])
	}
	log.Fatal(server.ListenAndServeTLS(filepath.Join(args[1], "tls.crt"), filepath.Join(args[1], "tls.key")))
}

type buffers struct{ sync.Pool }

const bufferSize = 128 << 10

var copyBuffers = &buffers{sync.Pool{New: func() any { return new([bufferSize]byte) }}}

func (b *buffers) Get() []byte       { return b.Pool.Get().(*[bufferSize]byte)[:] }
func (b *buffers) Put(buffer []byte) { b.Pool.Put((*[bufferSize]byte)(buffer)) }

func tunedProxy(store string) http.Handler {
	return &httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.Out.URL.Scheme, r.Out.URL.Host = "http", strings.TrimPrefix(store, "http://")
		},
		Transport:  &http.Transport{MaxIdleConnsPerHost: 512, DisableCompression: true, ReadBufferSize: 16 << 10, WriteBufferSize: 16 << 10},
		BufferPool: copyBuffers,
	}
}

// An object is the block again and again, and its key is its size.
var block = fixture.Content(1 << 20)

type repeated struct{}

func (repeated) ReadAt(p []byte, offset int64) (int, error) {
	for n := 0; n < len(p); {
		n += copy(p[n:], block[(offset+int64(n))%int64(len(block)):])
	}
	return len(p), nil
}

func object(size int64) *io.SectionReader { return io.NewSectionReader(repeated{}, 0, size) }

// A verifier fails on the first byte that is not the object's.
type verifier struct{ offset int64 }

func (v *verifier) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		want := block[v.offset%int64(len(block)):]
		n := min(len(rest), len(want))
		if !bytes.Equal(rest[:n], want[:n]) {
			return 0, fmt.Errorf("the content differs after %d bytes", v.offset)
		}
		rest, v.offset = rest[n:], v.offset+int64(n)
	}
	return len(p), nil
}

func verify(content io.Reader, size int64) error {
	buffer := copyBuffers.Get()
	defer copyBuffers.Put(buffer)
	n, err := io.CopyBuffer(&verifier{}, content, buffer)
	if err == nil && n != size {
		err = fmt.Errorf("there are %d bytes, not %d", n, size)
	}
	return err
}

var listing = `<ListBucketResult><Name>data</Name><KeyCount>1000</KeyCount><IsTruncated>false</IsTruncated>` + strings.Repeat(
	`<Contents><Key>reports/2026/12/part-00000.parquet</Key><LastModified>2026-12-01T00:00:00.000Z</LastModified>`+
		`<ETag>"d41d8cd98f00b204e9800998ecf8427e"</ETag><Size>4096</Size><StorageClass>STANDARD</StorageClass></Contents>`, 1000) + `</ListBucketResult>`

// stubStore keeps nothing, and checks what it is sent.
func stubStore(w http.ResponseWriter, r *http.Request) {
	size, notSize := strconv.ParseInt(path.Base(r.URL.Path), 10, 64)
	w.Header().Set("Etag", `"stub"`)
	switch {
	case r.Method == http.MethodPost && strings.HasPrefix(r.URL.RawQuery, "uploads"):
		_, _ = io.WriteString(w, "<InitiateMultipartUploadResult><Bucket>data</Bucket><Key>k</Key><UploadId>u</UploadId></InitiateMultipartUploadResult>")
		return
	case r.Method == http.MethodPost:
		_, _ = io.WriteString(w, "<CompleteMultipartUploadResult><Bucket>data</Bucket><Key>k</Key><ETag>e</ETag></CompleteMultipartUploadResult>")
		return
	case r.Method == http.MethodGet && strings.Contains(r.URL.RawQuery, "list-type"):
		_, _ = io.WriteString(w, listing)
		return
	case notSize != nil:
		return // the gateway's own trial of checksums
	case r.Method == http.MethodGet:
		w.Header().Set("Content-Type", "application/octet-stream")
		w.Header().Set("Content-Length", strconv.FormatInt(size, 10))
		for ; size > 0; size -= int64(len(block)) {
			_, _ = w.Write(block[:min(size, int64(len(block)))]) // the client checks the length
		}
		return
	}
	var content io.Reader = r.Body
	if r.Header.Get("X-Amz-Trailer") != "" {
		content = httputil.NewChunkedReader(r.Body)
	}
	if err := verify(content, size); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
	}
}
