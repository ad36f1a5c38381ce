// Package wire holds what the gateway and the agent both need of HTTP to stream S3 safely:
// connections that end with a reset, and the responses that real clients depend on.
package wire

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"net/http"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"github.com/certsts/certsts/internal/s3/sigv4"
)

const (
	dialTimeout   = 10 * time.Second
	responseGrace = time.Second
)

// Roots returns the CAs that verify a server, or nil for the system's. It is asked at each handshake.
type Roots func() (*x509.CertPool, error)

// poolLifetime is how long a connection is given new requests. A busy one is never idle for long, and would
// otherwise go on to the old address after the server's name has moved.
const poolLifetime = 15 * time.Second

// A Transport speaks HTTP/1.1, as all stores do, and follows no redirect. It is safe for concurrent use.
type Transport struct {
	roots         Roots
	expectTimeout time.Duration
	current       atomic.Pointer[pool]
}

// A pool is the connections that were dialled in one poolLifetime.
type pool struct {
	*http.Transport
	created time.Time
}

// NewTransport returns one that waits up to expectTimeout for a 100 Continue.
func NewTransport(roots Roots, expectTimeout time.Duration) *Transport {
	t := &Transport{roots: roots, expectTimeout: expectTimeout}
	t.current.Store(t.newPool())
	return t
}

// RoundTrip implements http.RoundTripper.
func (t *Transport) RoundTrip(r *http.Request) (*http.Response, error) {
	if old := t.current.Load(); time.Since(old.created) > poolLifetime && t.current.CompareAndSwap(old, t.newPool()) {
		// This also closes each busy connection when its request ends.
		old.CloseIdleConnections()
	}
	return t.current.Load().RoundTrip(r)
}

func (t *Transport) newPool() *pool {
	return &pool{newHTTPTransport(t.roots, t.expectTimeout), time.Now()}
}

func newHTTPTransport(roots Roots, expectTimeout time.Duration) *http.Transport {
	dial := dialer{roots}
	// A tunnel through a proxy takes its roots only once. If there are none, its handshake fails.
	tunnelRoots, _ := roots()
	return &http.Transport{
		Proxy:                 http.ProxyFromEnvironment,
		DialContext:           dial.dialTCP,
		DialTLSContext:        dial.dialTLS,
		TLSClientConfig:       tlsConfig("", tunnelRoots),
		TLSHandshakeTimeout:   dialTimeout,
		ExpectContinueTimeout: expectTimeout,
		DisableCompression:    true,
		MaxIdleConnsPerHost:   512,
		// Shorter than stores wait, so that a request seldom meets a connection that is closing.
		IdleConnTimeout:        15 * time.Second,
		MaxResponseHeaderBytes: 256 << 10,
		ReadBufferSize:         16 << 10,
		WriteBufferSize:        16 << 10,
	}
}

// NewRequest returns one that has no body and no signature yet, and is spelt as a signature spells it.
func NewRequest(ctx context.Context, method string, server *url.URL, path string, query sigv4.Query, header http.Header) *http.Request {
	// Without the version, the transport would send "Expect: 100-continue" and not wait.
	return (&http.Request{
		Method: method, Host: server.Host, Header: header, ProtoMajor: 1, ProtoMinor: 1,
		URL: &url.URL{Scheme: server.Scheme, Host: server.Host, Path: path, RawPath: sigv4.EscapePath(path), RawQuery: query.Encode()},
	}).WithContext(ctx)
}

// A dialer makes connections that end with a reset, even if the process is killed.
// Some stores, versitygw among them, take an orderly close in the middle of a body for
// its end, and keep what they have as the object.
type dialer struct{ roots Roots }

func (dialer) dialTCP(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	tcp := conn.(*net.TCPConn)
	if err := tcp.SetLinger(0); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	LimitUnsent(tcp)
	return &lateFailingConn{Conn: conn, closed: make(chan struct{})}, nil
}

// A lateFailingConn is slow to report a failed write. A store that refuses an upload may
// respond and close before the body is through, and net/http would report the write
// in place of that response.
type lateFailingConn struct {
	net.Conn
	closed chan struct{}
	once   sync.Once
}

func (c *lateFailingConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	if err != nil {
		select {
		case <-c.closed:
		case <-time.After(responseGrace):
		}
	}
	return n, err
}

// ReadFrom is what the transport sends a body with.
func (c *lateFailingConn) ReadFrom(body io.Reader) (int64, error) { return Copy(c, body) }

func (c *lateFailingConn) Close() error {
	c.once.Do(func() { close(c.closed) })
	return c.Conn.Close()
}

func tlsConfig(host string, roots *x509.CertPool) *tls.Config {
	return &tls.Config{ServerName: host, RootCAs: roots, MinVersion: tls.VersionTLS12}
}

func (d dialer) dialTLS(ctx context.Context, network, address string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	roots, err := d.roots()
	if err != nil {
		return nil, err
	}
	socket, err := d.dialTCP(ctx, network, address)
	if err != nil {
		return nil, err
	}
	host, _, _ := net.SplitHostPort(address) // it has just been dialled
	gathering := &GatheringConn{Conn: socket}
	conn := tls.Client(gathering, tlsConfig(host, roots))
	if err := conn.HandshakeContext(ctx); err != nil {
		return nil, errors.Join(err, socket.Close())
	}
	return tlsConn{Conn: conn, socket: gathering}, nil
}

type tlsConn struct {
	*tls.Conn
	socket *GatheringConn
}

// Close leaves out the alert that would make the close orderly.
func (c tlsConn) Close() error { return c.socket.Close() }

// ReadFrom is what the transport sends a body with.
func (c tlsConn) ReadFrom(body io.Reader) (int64, error) { return Copy(c, body) }

func (c tlsConn) Write(p []byte) (n int, err error) {
	if len(p) <= plentiful {
		return c.Conn.Write(p)
	}
	err = c.socket.Gather(len(p), func() error {
		n, err = c.Conn.Write(p)
		return err
	})
	return n, err
}
