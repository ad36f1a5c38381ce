package e2e

import (
	"bytes"
	"io"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

const (
	slowTimeout = 10 * time.Second
	// slowSize is more than all the buffers on the way hold.
	slowSize = 16 << 20
)

// readSlowly takes 1 MiB in each slowTimeout, for two of them, and then the rest at once.
// So does a player or a busy parser, far behind what the network could deliver.
func readSlowly(content io.Reader) ([]byte, error) {
	var got bytes.Buffer
	for due := time.Now(); got.Len() < 2<<20; time.Sleep(time.Until(due)) {
		if _, err := io.CopyN(&got, content, 16<<10); err != nil {
			return got.Bytes(), err
		}
		due = due.Add(slowTimeout / 64)
	}
	_, err := got.ReadFrom(content)
	return got.Bytes(), err
}

func TestASlowClientIsNotTakenForStalled(t *testing.T) {
	t.Parallel()
	st, content := setup{args: []string{"--stall-timeout", slowTimeout.String()}}.start(t), fixture.Content(slowSize)
	st.store.Put(t, "data", "long", content)
	local, _ := st.throughAgent(t, "readwrite")
	var readers sync.WaitGroup
	defer readers.Wait()
	for way, client := range map[string]*s3.Client{
		"over HTTP/1.1":     rig.S3Client(st.URL(), st.HTTP, st.all),
		"over HTTP/2":       st.SDK(st.all),
		"through the agent": rig.S3Client(local.URL(), local.HTTP, local.all),
	} {
		object, err := client.GetObject(t.Context(), &s3.GetObjectInput{Bucket: new("data"), Key: new("long")})
		expect.NoError(t, err)
		readers.Go(func() {
			defer object.Body.Close()
			if got, err := readSlowly(object.Body); !bytes.Equal(got, content) {
				t.Errorf("%s, the download ended after %d bytes of %d: %v", way, len(got), len(content), err)
			}
		})
	}
}

func TestASlowStoreIsNotTakenForStalled(t *testing.T) {
	t.Parallel()
	content := fixture.Content(slowSize)
	st := stubbed(t, func(w http.ResponseWriter, r *http.Request) {
		if got, _ := readSlowly(r.Body); !bytes.Equal(got, content) {
			w.WriteHeader(http.StatusBadRequest)
		}
	}, "--upstream-timeout", slowTimeout.String())
	st.Call(t, st.all, "PUT /data/long", string(content)).OK(t)
}

// A fast start makes the client's kernel grow its receive buffer, and with that the steps in which it reports progress.
func TestTheDocumentedSlowestReaderIsKeptAfterAFastStart(t *testing.T) {
	t.Parallel()
	const timeout, perTimeout, fast, steps = 4 * time.Second, 4 << 20, 128 << 20, 64
	st := stubbed(t, func(w http.ResponseWriter, _ *http.Request) {
		for chunk := make([]byte, 1<<20); ; {
			if _, err := w.Write(chunk); err != nil {
				return
			}
		}
	}, "--stall-timeout", timeout.String())
	response, err := st.HTTP.Do(rig.Sign(t, st.Request(t, "GET /data/key", ""), st.all, time.Now()))
	expect.NoError(t, err)
	defer response.Body.Close()
	read := func(size int64) {
		_, err := io.CopyN(io.Discard, response.Body, size)
		expect.NoError(t, err)
	}
	read(fast)
	for step, began := 1, time.Now(); step <= 3*steps; step++ {
		read(perTimeout / steps)
		time.Sleep(time.Until(began.Add(time.Duration(step) * timeout / steps)))
	}
	read(fast)
}
