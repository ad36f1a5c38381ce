package e2e

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/certsts/certsts/test/expect"
)

// requestShaped is content that a store would response, if it read it where a request belongs. It is large enough for the gateway to ask first.
var requestShaped = strings.Repeat("GET /other/key HTTP/1.1\r\nHost: store\r\nX-Filler: "+strings.Repeat("x", 4000)+"\r\n\r\n", 300)

// Ceph refuses an upload without inviting its content, keeps the connection, and takes what comes next for a request.
func TestContentIsNeverTakenForARequest(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed)
	const keptAlive = "HTTP/1.1 404 Not Found\r\nContent-Length: 40\r\n\r\n<Error><Code>NoSuchBucket</Code></Error>"
	for name, pause := range map[string]time.Duration{"at once": 0, "later than the gateway waits": 1500 * time.Millisecond} {
		uninvited := make(chan int64, 2)
		st.spy.Handle(func(w http.ResponseWriter, r *http.Request) {
			if r.Header["Expect"] == nil {
				s3Error(404, "NoSuchBucket", "")(w, r)
				return
			}
			conn, in := takeOver(w)
			defer conn.Close()
			time.Sleep(pause)
			_, _ = io.WriteString(conn, keptAlive) // the gateway may have left
			n, _ := io.CopyN(io.Discard, in, 1)    // it ends with a reset
			uninvited <- n
		})
		st.dial(t, st.head(t, st.all, "PUT /absent/key", len(requestShaped))+requestShaped).readResponse(t).Want(t, 404, "NoSuchBucket")
		expect.Equal(t, "the bytes that follow a refusal which comes "+name, <-uninvited, 0)
	}
}

func TestUploadSucceedsOnAStoreThatNeverSends100Continue(t *testing.T) {
	t.Parallel()
	stored := make(chan string, 1)
	st := stubbed(t, func(w http.ResponseWriter, r *http.Request) {
		conn, in := takeOver(w)
		defer conn.Close()
		content := make([]byte, r.ContentLength)
		if _, err := io.ReadFull(in, content); err == nil {
			stored <- string(content)
			_, _ = io.WriteString(conn, "HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n") // the client's response shows whether it arrived
		}
	})
	st.Call(t, st.all, "PUT /data/key", requestShaped).OK(t)
	expect.Equal(t, "whether the content is whole", <-stored == requestShaped, true)
}

func TestARefusedUploadAffectsNoOtherRequest(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	st.store.Put(t, "data", "key", []byte("mine"))
	for range 20 {
		st.dial(t, st.head(t, st.all, "PUT /absent/key", len(requestShaped))+requestShaped).readResponse(t).Want(t, 404, "NoSuchBucket")
		expect.Equal(t, "the next response", st.Call(t, st.all, "GET /data/key", "").OK(t).Body, "mine")
	}
}
