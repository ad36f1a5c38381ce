package wire

import (
	"crypto/x509"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/certsts/certsts/test/expect"
)

func TestBusyConnectionsAreRetiredSoThatAMovedNameIsFollowed(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, r.RemoteAddr) }))
	defer server.Close()
	transport := NewTransport(func() (*x509.CertPool, error) { return nil, nil }, time.Second)
	connection := func() string {
		response, err := (&http.Client{Transport: transport}).Get(server.URL)
		expect.NoError(t, err)
		defer response.Body.Close()
		address, err := io.ReadAll(response.Body)
		expect.NoError(t, err)
		return string(address)
	}
	first := connection()
	expect.Equal(t, "the connection of the second request", connection(), first)
	transport.current.Load().created = time.Now().Add(-poolLifetime)
	expect.Equal(t, "whether an old connection is used again", connection() == first, false)
}

func TestRetryableBody(t *testing.T) {
	body := NewRetryableBody(iotest.OneByteReader(strings.NewReader("content")))
	first := body.Attempt()
	expect.Equal(t, "whether an unread body can be sent again", body.Withdraw(), true)
	_, err := first.Read(make([]byte, 1))
	expect.Fails(t, err, "closed pipe")

	data, err := io.ReadAll(body.Attempt())
	expect.NoError(t, err)
	expect.Equal(t, "what the second attempt reads", string(data), "content")
	ended, err := body.State()
	expect.NoError(t, err)
	expect.Equal(t, "whether it has ended", ended, true)
	expect.Equal(t, "whether a body that was read can be sent again", body.Withdraw(), false)
}
