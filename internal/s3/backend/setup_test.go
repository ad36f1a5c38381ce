package backend_test

import (
	"cmp"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fakestore"
)

func TestMain(m *testing.M) {
	for name, value := range map[string]string{
		"AWS_ACCESS_KEY_ID": "gateway", "AWS_SECRET_ACCESS_KEY": fakestore.Secret, "AWS_EC2_METADATA_DISABLED": "true",
		"AWS_CONFIG_FILE": os.DevNull, "AWS_SHARED_CREDENTIALS_FILE": os.DevNull, "AWS_PROFILE": "",
	} {
		if err := os.Setenv(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// connect returns the backend for a store that a handler stands for.
func connect(t *testing.T, handler http.Handler, config backend.Config) *backend.Store {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	config.Endpoint, config.Region, config.Checksums = server.URL, "us-east-1", backend.ChecksumsAuto
	config.Timeout = cmp.Or(config.Timeout, time.Minute)
	counter := func(string) prometheus.Counter { return prometheus.NewCounter(prometheus.CounterOpts{Name: "errors"}) }
	store, err := backend.New(t.Context(), config, counter, slog.New(slog.DiscardHandler))
	expect.NoError(t, err)
	return store
}

// request takes "METHOD key?query", and headers as "Name: value".
func request(route string, headers ...string) backend.Request {
	method, target, _ := strings.Cut(route, " ")
	key, rawQuery, _ := strings.Cut(target, "?")
	query, _ := sigv4.ParseQuery(rawQuery)
	r := backend.Request{Method: method, Bucket: fakestore.Bucket, Key: key, Query: query, Header: http.Header{}}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Set(name, value)
	}
	return r
}

func withContent(r backend.Request, content string) backend.Request {
	// Like a client's body, it yields io.EOF with its last bytes.
	r.Content, r.Length = iotest.DataErrReader(strings.NewReader(content)), int64(len(content))
	return r
}

// finish closes a response, and returns the error of its request.
func finish(response *http.Response, err error) error {
	if err != nil {
		return err
	}
	return response.Body.Close()
}

func object(key string) backend.Object { return backend.Object{Bucket: fakestore.Bucket, Key: key} }
