package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
)

// takeOver returns a stub's connection, for the caller to close, and what is still to be read from it.
func takeOver(w http.ResponseWriter) (net.Conn, *bufio.Reader) {
	conn, buffered, err := http.NewResponseController(w).Hijack()
	if err != nil {
		panic(err) // a stub speaks HTTP/1.1, which always allows it
	}
	return conn, buffered.Reader
}

// raw responds with bytes of the test's own, and closes the connection.
func raw(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		conn, _ := takeOver(w)
		defer conn.Close()
		_, _ = io.WriteString(conn, text)
	}
}

func s3Error(status int, code, message string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.WriteHeader(status)
		fmt.Fprintf(w, "<Error><Code>%s</Code><Message>%s</Message><HostId>%s</HostId></Error>", code, message, r.Host)
	}
}

func TestStoreThatMisbehaves(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed, "--upstream-timeout", "3s")
	address, key := strings.TrimPrefix(st.spy.URL, "http://"), st.spy.Key.AccessKeyID
	for _, c := range []struct {
		name         string
		store        http.HandlerFunc
		status       int
		code, logged string
	}{
		{"it never responds", func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }, 503, "ServiceUnavailable", "stalled"},
		{"it hangs up", raw(""), 503, "ServiceUnavailable", "EOF"},
		{"it speaks no HTTP", raw("rubbish\r\n\r\n"), 503, "ServiceUnavailable", "malformed"},
		{"it responds with a web page", raw("HTTP/1.1 200 OK\r\n\r\n<html>hello</html>"), 502, "BadGateway", "S3 document"},
		{"it cuts its XML short", raw("HTTP/1.1 200 OK\r\n\r\n<ListBucketResult><Name>"), 502, "BadGateway", "S3 document"},
		{"its error is no XML", raw("HTTP/1.1 500 Oops\r\n\r\noops"), 502, "BadGateway", "bad XML"},
		{"it redirects", func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, st.spy.URL+"/elsewhere", http.StatusTemporaryRedirect)
		}, 502, "BadGateway", "redirect"},
		{"it refuses the gateway's key", s3Error(403, "InvalidAccessKeyId", key), 502, "BadGateway", "InvalidAccessKeyId"},
		{"its other errors pass", s3Error(503, "SlowDown", key+" at "+address), 503, "SlowDown", "allowed"},
	} {
		t.Run(c.name, func(t *testing.T) {
			st.spy.Handle(c.store)
			response := st.Call(t, st.all, "GET /data", "").Want(t, c.status, c.code)
			expect.Lacks(t, response.Body+fmt.Sprint(response.Header), address, key)
			expect.Contains(t, st.Audit(t, response.RequestID())[0].Reason, c.logged)
			expect.Equal(t, "the requests that the store got", len(st.spy.Take()), 1)
		})
	}
	expect.Equal(t, "the upstream errors", st.Metric(t, "certsts_upstream_errors_total"), 9)

	content := strings.Repeat("x", 100_000)
	for name, store := range map[string]http.HandlerFunc{
		"short of its length":     raw("HTTP/1.1 200 OK\r\nContent-Length: 100001\r\n\r\n" + content),
		"short of its last chunk": raw("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n186a0\r\n" + content + "\r\n"),
		"stalled":                 func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, content); <-r.Context().Done() },
	} {
		st.spy.Handle(store)
		if response := st.Call(t, st.all, "GET /data/key", ""); response.Err == nil {
			t.Errorf("a download that was %s looked complete: %d", name, response.Status)
		}
	}

	st.spy.Take()
	st.spy.Handle(func(w http.ResponseWriter, r *http.Request) { _, _ = io.CopyN(io.Discard, r.Body, 10); raw("")(w, r) })
	for _, size := range []int{100, 200_000} {
		st.Call(t, st.all, "PUT /data/key", string(fixture.Content(size))).Want(t, 503, "ServiceUnavailable")
		expect.Equal(t, "the tries of an upload", len(st.spy.Take()), 1)
	}
}

func TestStoreRestarts(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	st.Call(t, st.all, "PUT /data/key", "kept").OK(t)
	st.store.Kill()
	st.Call(t, st.all, "GET /data/key", "").Want(t, 503, "ServiceUnavailable", "unreachable")
	st.as(t, "readonly")
	st.store.Start(t)
	expect.Equal(t, "the object", st.Call(t, st.all, "GET /data/key", "").OK(t).Body, "kept")
}

func TestUploadThatIsCutOffLeavesNothing(t *testing.T) {
	t.Parallel()
	for _, s := range []setup{{}, {tls: true}} {
		st := s.start(t)
		begin := func() *wire {
			// More than the sockets hold, so that the store has begun by the time it is written.
			return st.dial(t, st.head(t, st.all, "PUT /data/key", 64<<20)+strings.Repeat("x", 24<<20))
		}
		expect.NoError(t, begin().Close())
		st.Await(t, "the upload has ended", func() error { return expect.Says(st.Stdout.String(), "IncompleteBody") })
		begin()
		st.Kill()
		// It finishes the requests that it has before it ends.
		st.store.Terminate()
		st.store.Wait()
		st.store.Start(t)
		st.wantKeys(t)
	}
}
