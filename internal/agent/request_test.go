package agent

import (
	"crypto/x509"
	"io"
	"net"
	"net/http"
	"syscall"
	"testing"

	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/test/expect"
)

func TestOnlyHarmlessRequestsAreRepeated(t *testing.T) {
	refused, reset := &net.OpError{Op: "dial", Err: syscall.ECONNREFUSED}, &net.OpError{Op: "read", Err: syscall.ECONNRESET}
	conditional := http.Header{"If-None-Match": {"*"}}
	for name, c := range map[string]struct {
		method string
		header http.Header
		err    error
		want   bool
	}{
		"anything that never connected":    {http.MethodPost, conditional, refused, true},
		"a GET that was cut off":           {http.MethodGet, nil, reset, true},
		"a PUT that was cut off":           {http.MethodPut, nil, io.EOF, true},
		"not a conditional PUT":            {http.MethodPut, conditional, reset, false},
		"not a POST":                       {http.MethodPost, nil, reset, false},
		"not after a failure of the trust": {http.MethodGet, nil, x509.UnknownAuthorityError{}, false},
	} {
		t.Run(name, func(t *testing.T) {
			r := &request{request: &http.Request{Method: c.method}, service: serviceS3, header: c.header}
			expect.Equal(t, "whether it is repeated", r.mayRepeatAfter(c.err), c.want)
		})
	}
}

func TestForwardedHeadersLeaveOutTheCallersSignatureAndConnection(t *testing.T) {
	given := http.Header{
		"Authorization": {"local"}, "Connection": {"close"}, "X-Forwarded-For": {"192.0.2.1"}, "X-Amz-Date": {"then"},
		"X-Amz-Acl": {"unsigned"}, "Content-Type": {"text/plain"},
	}
	got := forwardedHeaders(given, sigv4.Query{{Name: "x-amz-acl", Value: "private"}}, &sigv4.Signature{})
	expect.Equal(t, "the headers", got, http.Header{"Content-Type": {"text/plain"}, "User-Agent": {""}})
}
