package e2e

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

// A wire is a connection to the S3 port that a test writes by hand.
type wire struct {
	*tls.Conn
	in *bufio.Reader
}

func (st *stack) dial(t *testing.T, text string) *wire {
	t.Helper()
	conn, err := tls.Dial("tcp", st.S3, st.TLS(nil))
	expect.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	expect.NoError(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	w := &wire{conn, bufio.NewReader(conn)}
	w.send(t, text)
	return w
}

func (w *wire) send(t *testing.T, text string) {
	t.Helper()
	_, err := io.WriteString(w, text)
	expect.NoError(t, err)
}

func (w *wire) readResponse(t *testing.T) rig.Response {
	t.Helper()
	response, err := http.ReadResponse(w.in, nil) //nolint:bodyclose // Read closes it
	expect.NoError(t, err)
	return rig.Read(t, response)
}

// awaitClose waits until the server closes the connection.
func (w *wire) awaitClose(t *testing.T) {
	t.Helper()
	if _, err := io.Copy(io.Discard, w.in); os.IsTimeout(err) {
		t.Fatal("the server kept the connection open")
	}
}

// head returns the signed line and headers of a request whose body the test sends itself.
func (st *stack) head(t *testing.T, c rig.Credentials, route string, length int, headers ...string) string {
	t.Helper()
	request := st.Request(t, route, "", append(headers, "X-Amz-Content-Sha256: UNSIGNED-PAYLOAD")...)
	request.ContentLength = int64(length)
	var text strings.Builder
	fmt.Fprintf(&text, "%s HTTP/1.1\r\nHost: %s\r\nContent-Length: %d\r\n", route, st.S3, length)
	expect.NoError(t, rig.Sign(t, request, c, time.Now()).Header.Write(&text))
	return text.String() + "\r\n"
}
