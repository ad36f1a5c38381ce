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
		for name, request := range map[string]func(*stack) string{
			"stalls, unsigned": func(*stack) string {
				return "POST /data HTTP/1.1\r\nHost: x\r\nContent-Type: multipart/form-data; boundary=b\r\nContent-Length: 100\r\n\r\n"
			},
			"says nothing":       func(*stack) string { return "" },
			"stalls its uploads": func(st *stack) string { return st.head(t, st.as(t, "consoleAdmin"), "PUT /data/key", 100) },
			"reads no download":  func(st *stack) string { return st.head(t, st.as(t, "consoleAdmin"), "GET /data/endless", 0) },
		} {
			if name == "says nothing" && flag == "--max-requests" {
				continue // a silent connection is no request
			}
			t.Run(flag+": it "+name, func(t *testing.T) {
				st := stubbed(t, endless, fmt.Sprint(flag, "=", limit))
				text, dropped := request(st), false
				for range 2 * limit {
					conn, err := tls.DialWithDialer(dialer, "tcp", st.S3, st.TLS(nil))
					dropped = dropped || err != nil
					if err == nil {
						defer conn.NetConn().Close()
						_, _ = io.WriteString(conn, text) // the server may have refused it already
					}
				}
				if !dropped {
					st.awaitSlowDown(t)
				}
				st.wantQuietClientServed(t)
			})
		}
		t.Run(flag+": it floods", func(t *testing.T) {
			st := stubbed(t, func(http.ResponseWriter, *http.Request) { time.Sleep(time.Second) }, fmt.Sprint(flag, "=", limit))
			noisy := st.as(t, "consoleAdmin")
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
			st.awaitSlowDown(t)
			st.spy.Handle(endless)
			st.wantQuietClientServed(t)
		})
	}
}

// awaitSlowDown makes sure that the noisy client has reached the limit.
func (st *stack) awaitSlowDown(t *testing.T) {
	t.Helper()
	rig.Eventually(t, "the noisy client is refused", func() error { return expect.Says(st.Stdout.String(), `"code":"SlowDown"`) })
}

func TestLoginsAndRevocationHaveRoomAfterManyGreedyCallers(t *testing.T) {
	t.Parallel()
	const limit = 128
	st := stubbed(t, endless, fmt.Sprint("--max-requests=", limit))
	for i := range 5 {
		name := fmt.Sprint("greedy", i)
		st.applyAndAwait(t, name, fixture.Policy(name, allowAll))
		upload := st.head(t, st.as(t, name), "PUT /data/key", 1, "Expect: 100-continue")
		response := st.dial(t, upload).readResponse(t).Want(t, 100, "")
		for response.Status == http.StatusContinue {
			response = st.dial(t, upload).readResponse(t)
		}
		response.Want(t, 503, "SlowDown")
	}
	st.wantQuietClientServed(t)
	st.Revoke(t, st.as(t, "consoleAdmin"), "&user=greedy0&fullRevoke=true").Want(t, 204, "")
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
		if st.dial(t, st.head(t, noisy, "PUT /data/key", 1, "Expect: 100-continue")).readResponse(t).Is(503, "SlowDown", "this caller has its share") == nil {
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
	held.readResponse(t).Want(t, 100, "")
	other := st.as(t, "narrow")
	expect.Equal(t, "Retry-After", st.Call(t, other, "GET /data/key", "").Want(t, 503, "SlowDown", "1 requests in flight").Header.Get("Retry-After"), "1")
	st.Call(t, st.all, "GET /data/key", "").OK(t)
	held.send(t, "x")
	held.readResponse(t).OK(t)
	rig.Eventually(t, "the slot is free", func() error { return st.Call(t, other, "GET /data/key", "").Is(200, "") })
}
