package server

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/telemetry/audit"
	"github.com/certsts/certsts/internal/telemetry/metrics"
	"github.com/certsts/certsts/test/expect"
)

const stallTimeout = time.Minute

// A slowAPI reads the request's body, takes its time as a store might, and then responds.
type slowAPI struct{ delay time.Duration }

func (a slowAPI) Serve(w http.ResponseWriter, r *http.Request, _ *audit.Event) error {
	if _, err := io.Copy(io.Discard, r.Body); err != nil {
		return apierr.FromBody(err)
	}
	time.Sleep(a.delay)
	_, err := io.WriteString(w, "done")
	return err
}

func (slowAPI) WriteError(w http.ResponseWriter, _ *http.Request, _ string, e *apierr.Error) error {
	http.Error(w, e.Code, e.Status)
	return nil
}

// A pipeListener yields one connection in memory, so that the server runs on the test's clock.
type pipeListener struct{ conns chan net.Conn }

type loopbackPipe struct{ net.Conn }

func (loopbackPipe) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)} }

func (l pipeListener) Accept() (net.Conn, error) {
	if conn, open := <-l.conns; open {
		return loopbackPipe{conn}, nil
	}
	return nil, net.ErrClosed
}

func (l pipeListener) Close() error { close(l.conns); return nil }
func (pipeListener) Addr() net.Addr { return &net.TCPAddr{} }

// connect returns a function that uploads over one kept connection, with a pause before each byte, and returns the status.
func connect(t *testing.T, api API) func(length int, pause time.Duration) int {
	middleware := NewMiddleware(MiddlewareConfig{
		Limits: Limits{MaxConnections: 8, MaxRequests: 8, HeaderTimeout: 10 * time.Second, IdleTimeout: 90 * time.Second, StallTimeout: stallTimeout},
		Audit:  audit.Start(t.Context(), nil, audit.Options{}, slog.New(slog.DiscardHandler)), Metrics: metrics.NewRequests(prometheus.NewRegistry()),
		Health: &Health{Unavailable: func() *apierr.Error { return nil }},
	})
	handler := middleware.Handler(func(*http.Request) (audit.API, API) { return audit.S3, api })
	server, listener := Listener{Handler: handler, Middleware: middleware}.server(), pipeListener{make(chan net.Conn, 1)}
	client, accepted := net.Pipe()
	listener.conns <- accepted
	var running sync.WaitGroup
	running.Go(func() { _ = server.Serve(socketListener{listener}) })
	t.Cleanup(func() {
		expect.NoError(t, errors.Join(client.Close(), server.Close()))
		running.Wait()
		time.Sleep(time.Hour) // for net/http's own pauses
	})
	responses := bufio.NewReader(client)
	return func(length int, pause time.Duration) int {
		running.Go(func() {
			fmt.Fprintf(client, "PUT /data/key HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n", length)
			for range length {
				time.Sleep(pause)
				fmt.Fprint(client, "x")
			}
		})
		response, err := http.ReadResponse(responses, nil)
		expect.NoError(t, err)
		expect.NoError(t, response.Body.Close())
		return response.StatusCode
	}
}

func TestStallTimeout(t *testing.T) {
	for name, c := range map[string]struct {
		length            int
		pause, storeDelay time.Duration
		want              []int
	}{
		"an upload that moves outlasts every timeout":            {length: 20, pause: stallTimeout - time.Second, want: []int{200, 200}},
		"an upload that stalls is refused":                       {length: 20, pause: stallTimeout + time.Second, want: []int{400}},
		"a slow store does not count, also on a kept connection": {length: 20, storeDelay: 10 * stallTimeout, want: []int{200, 200}},
		"nor does it for a request with no body":                 {storeDelay: 10 * stallTimeout, want: []int{200, 200}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				upload := connect(t, slowAPI{c.storeDelay})
				for _, want := range c.want {
					expect.Equal(t, "the status", upload(c.length, c.pause), want)
				}
			})
		})
	}
}
