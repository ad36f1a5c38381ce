package e2e

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

func TestOneNoisyClientFailsNoOther(t *testing.T) {
	t.Parallel()
	const limit = 128
	// The noisy client has another loopback address.
	dialer := &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}
	if socket, err := net.Listen("tcp", "127.0.0.2:0"); err != nil {
		t.Skip("this machine has one loopback address")
	} else {
		expect.NoError(t, socket.Close())
	}
	for _, flag := range []string{"--max-connections", "--max-requests"} {
		st := stubbed(t, endless, fmt.Sprint(flag, "=", limit))
		noisy := st.as(t, "consoleAdmin")
		for name, text := range map[string]string{
			"says nothing":       "",
			"stalls, unsigned":   "POST /data HTTP/1.1\r\nHost: x\r\nContent-Type: multipart/form-data; boundary=b\r\nContent-Length: 100\r\n\r\n",
			"stalls its uploads": st.head(t, noisy, "PUT /data/key", 100),
			"reads no download":  st.head(t, noisy, "GET /data/endless", 0),
		} {
			t.Run(flag+": it "+name, func(t *testing.T) {
				for range 2 * limit {
					conn, err := tls.DialWithDialer(dialer, "tcp", st.S3, st.TLS(nil))
					if err == nil {
						defer conn.NetConn().Close()
						_, _ = io.WriteString(conn, text) // the server may have refused it already
					}
				}
				st.wantQuietClientServed(t)
			})
		}
		t.Run(flag+": it floods", func(t *testing.T) {
			flooder := &http.Client{Transport: &http.Transport{DialContext: dialer.DialContext, TLSClientConfig: st.TLS(nil), MaxIdleConnsPerHost: 2 * limit}}
			defer flooder.CloseIdleConnections()
			var wg sync.WaitGroup
			defer wg.Wait()
			for range 2 * limit {
				wg.Go(func() {
					for range 3 {
						rig.Send(t, flooder, rig.Sign(t, st.Request(t, "GET /data/key", ""), noisy, time.Now()))
					}
				})
			}
			st.wantQuietClientServed(t)
		})
		if st.Metric(t, `certsts_requests_total{api="s3"`) < 2*limit || expect.Says(st.Stdout.String(), `"code":"SlowDown"`) != nil {
			t.Error("the noisy client was never refused")
		}
	}
}

func (st *stack) wantQuietClientServed(t *testing.T) {
	t.Helper()
	for range 10 {
		st.Call(t, st.as(t, "readwrite"), "PUT /data/key", "x").OK(t)
		st.HTTP.CloseIdleConnections()
	}
}

func TestCallersAtOneAddressAreToldApart(t *testing.T) {
	t.Parallel()
	st := stubbed(t, endless, "--max-requests=16")
	noisy, refused := st.as(t, "consoleAdmin"), 0
	for range 32 {
		if st.dial(t, st.head(t, noisy, "PUT /data/key", 1, "Expect: 100-continue")).answer(t).Is(503, "SlowDown", "this caller has its share") == nil {
			refused++
		}
	}
	expect.Equal(t, "the calls refused", refused, 19)
	st.wantQuietClientServed(t)
}

func TestLimitsOfAPolicy(t *testing.T) {
	t.Parallel()
	st := stubbed(t, endless)
	slow, narrow := fixture.Policy("slow", allowAll), fixture.Policy("narrow", allowAll)
	slow.Spec.Limits, narrow.Spec.Limits = &v1alpha1.Limits{RequestsPerSecond: new(int32(1))}, &v1alpha1.Limits{ConcurrentRequests: new(int32(1))}
	st.applyAndAwait(t, "limits", slow, narrow)

	c := st.as(t, "slow")
	st.Call(t, c, "GET /data/key", "").OK(t)
	rig.Eventually(t, "it is slowed", func() error { return st.Call(t, c, "GET /data/key", "").Is(503, "SlowDown", "1 requests a second") })
	rig.Eventually(t, "it may go on", func() error { return st.Call(t, c, "GET /data/key", "").Is(200, "") })

	held := st.dial(t, st.head(t, st.as(t, "narrow"), "PUT /data/key", 1, "Expect: 100-continue"))
	held.answer(t).Want(t, 100, "")
	other := st.as(t, "narrow")
	expect.Equal(t, "Retry-After", st.Call(t, other, "GET /data/key", "").Want(t, 503, "SlowDown", "1 requests in flight").Header.Get("Retry-After"), "1")
	st.Call(t, st.all, "GET /data/key", "").OK(t)
	held.send(t, "x")
	held.answer(t).OK(t)
	rig.Eventually(t, "the slot is free", func() error { return st.Call(t, other, "GET /data/key", "").Is(200, "") })
}
