package upstream

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/http"
	"sync"
	"time"
)

const (
	dialTimeout = 10 * time.Second
	answerGrace = time.Second
)

// newTransport returns one that speaks HTTP/1.1, as all stores do. Used without an http.Client, it follows no redirect.
func newTransport(roots *x509.CertPool) *http.Transport {
	dial := dialer{roots}
	return &http.Transport{
		Proxy:                 http.ProxyFromEnvironment,
		DialContext:           dial.dialTCP,
		DialTLSContext:        dial.dialTLS,
		TLSClientConfig:       dial.config(""), // for the tunnel through a proxy
		TLSHandshakeTimeout:   dialTimeout,
		ExpectContinueTimeout: time.Second,
		DisableCompression:    true,
		MaxIdleConnsPerHost:   512,
		// Shorter than stores wait, so that a request seldom meets a connection that is closing.
		IdleConnTimeout:        15 * time.Second,
		MaxResponseHeaderBytes: 256 << 10,
		ReadBufferSize:         16 << 10,
		WriteBufferSize:        16 << 10,
	}
}

// A dialer makes connections that end with a reset, even if the process is killed.
// Some stores, versitygw among them, take an orderly close in the middle of a body for
// its end, and keep what they have as the object.
type dialer struct{ roots *x509.CertPool }

func (dialer) dialTCP(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	if err := conn.(*net.TCPConn).SetLinger(0); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return &lateFailingConn{Conn: conn, closed: make(chan struct{})}, nil
}

// A lateFailingConn is slow to report a failed write. A store that refuses an upload may
// answer and close before the body is through, and net/http would report the write
// in place of that answer.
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
		case <-time.After(answerGrace):
		}
	}
	return n, err
}

func (c *lateFailingConn) Close() error {
	c.once.Do(func() { close(c.closed) })
	return c.Conn.Close()
}

func (d dialer) config(host string) *tls.Config {
	return &tls.Config{ServerName: host, RootCAs: d.roots, MinVersion: tls.VersionTLS12}
}

func (d dialer) dialTLS(ctx context.Context, network, address string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	socket, err := d.dialTCP(ctx, network, address)
	if err != nil {
		return nil, err
	}
	host, _, _ := net.SplitHostPort(address) // it has just been dialled
	conn := tls.Client(socket, d.config(host))
	if err := conn.HandshakeContext(ctx); err != nil {
		return nil, errors.Join(err, socket.Close())
	}
	return resettingTLSConn{conn}, nil
}

// resettingTLSConn closes without the alert that would make the close orderly.
type resettingTLSConn struct{ *tls.Conn }

func (c resettingTLSConn) Close() error { return c.NetConn().Close() }
