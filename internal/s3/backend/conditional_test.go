package backend_test

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/sharedlock"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/xmltree"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fakestore"
)

// A slowStore ignores preconditions. It reads the first write whole, and carries it out only when it is told to.
type slowStore struct {
	*fakestore.Store
	first             atomic.Bool
	received, proceed chan struct{}
	// breaksOff makes it close the first write's connection without a response.
	breaksOff bool
}

func newSlowStore() *slowStore {
	fake := fakestore.New("ignores-put-precondition", "ignores-complete-precondition", "ignores-delete-precondition", "ignores-batch-precondition")
	return &slowStore{Store: fake, received: make(chan struct{}), proceed: make(chan struct{})}
}

func (s *slowStore) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodHead && !r.URL.Query().Has("uploads") && !strings.Contains(r.URL.Path, backend.ProbePrefix) && !s.first.Swap(true) {
		body, _ := io.ReadAll(r.Body)
		r.Body = io.NopCloser(bytes.NewReader(body))
		if r.URL.Query().Has("uploadId") {
			_ = http.NewResponseController(w).Flush() // a completion gets its 200 before it is carried out
		}
		close(s.received)
		if s.breaksOff {
			panic(http.ErrAbortHandler)
		}
		<-s.proceed
	}
	s.Store.ServeHTTP(w, r)
}

func TestConditionalWriteKeepsItsLockWhenTheClientGivesUp(t *testing.T) {
	old := backend.Precondition{ETag: (&fakestore.Object{Content: "old"}).ETag()}
	for name, write := range map[string]func(w world) error{
		"a small PUT":  func(w world) error { return finish(w.PutObject(w.ctx, withContent(request("PUT old"), "A"), old)) },
		"a large PUT":  func(w world) error { return finish(w.PutObject(w.ctx, withContent(request("PUT old"), large), old)) },
		"a completion": func(w world) error { return w.complete(w.begin("old"), old) },
		"a DELETE":     func(w world) error { return finish(w.DeleteObject(w.ctx, request("DELETE old"), old)) },
		"a batch delete": func(w world) error {
			batch := w.NewBatchDelete(w.ctx, request("POST ?delete"))
			defer batch.Close()
			if err := batch.Check(object("old"), old); err != nil {
				return err
			}
			_, err := batch.Send(xmltree.Branch("Delete", xmltree.Branch("Object", xmltree.Leaf("Key", "old"))))
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			slow := newSlowStore()
			slow.Objects["old"] = &fakestore.Object{Content: "old"}
			store := connect(t, slow, backend.Config{})
			client, giveUp := context.WithCancel(t.Context())
			first := make(chan error, 1)
			go func() { first <- write(world{store, client, slow.Store}) }()
			<-slow.received
			giveUp()

			second := func(ctx context.Context) error {
				return finish(store.PutObject(ctx, withContent(request("PUT old"), "B"), old))
			}
			impatient, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
			defer cancel()
			err := second(impatient)
			close(slow.proceed)
			expect.Fails(t, err, "went away")
			expect.NoError(t, <-first)
			expect.Equal(t, "whether the second writer's precondition fails", backend.StatusOf(second(t.Context()))/100, 4)
		})
	}
}

func TestConditionalWriteWithAnUnknownOutcomeBlocksOnlyItsKey(t *testing.T) {
	slow := newSlowStore()
	slow.breaksOff = true
	store := connect(t, slow, backend.Config{})
	create := func(key string) error {
		return finish(store.PutObject(t.Context(), withContent(request("PUT "+key), "x"), absent))
	}
	expect.Fails(t, create("key"), "broke off")
	expect.Fails(t, create("key"), "an earlier conditional write")
	expect.NoError(t, create("other"))
}

func TestReplicasShareTheLockOfAConditionalWrite(t *testing.T) {
	slow, locks := newSlowStore(), sharedlock.Files{Dir: t.TempDir()}
	create := func(ctx context.Context, content string) error {
		replica := connect(t, slow, backend.Config{Locks: locks})
		return finish(replica.PutObject(ctx, withContent(request("PUT key"), content), absent))
	}
	first := make(chan error, 1)
	go func() { first <- create(t.Context(), "A") }()
	<-slow.received
	impatient, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	err := create(impatient, "B")
	close(slow.proceed)
	expect.Fails(t, err, "went away")
	expect.NoError(t, <-first)
	expect.Equal(t, "the second writer's status", backend.StatusOf(create(t.Context(), "B")), http.StatusPreconditionFailed)
}

func TestOnlyAStoreThatIgnoresPreconditionsNeedsTheArbiter(t *testing.T) {
	broken := backend.Config{Locks: sharedlock.Files{Dir: os.DevNull}}
	create := func(fake *fakestore.Store) error {
		return finish(connect(t, fake, broken).PutObject(t.Context(), withContent(request("PUT key"), "x"), absent))
	}
	expect.NoError(t, create(fakestore.New()))
	ignoring := fakestore.New("ignores-put-precondition")
	err := create(ignoring)
	expect.Fails(t, err, "cannot lock the key")
	expect.Equal(t, "the status", apierr.From(err).Status, http.StatusServiceUnavailable)
	expect.Equal(t, "the objects", len(ignoring.Objects), 0)
}

func TestAnErrorAboutOneBucketDecidesNothingForTheOthers(t *testing.T) {
	fake := fakestore.New("ignores-object-lock")
	store := connect(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/odd_name") {
			http.Error(w, "<Error><Code>InvalidBucketName</Code></Error>", http.StatusBadRequest)
			return
		}
		fake.ServeHTTP(w, r)
	}), backend.Config{})
	for _, bucket := range []string{"odd_name", fakestore.Bucket} {
		locked := request("PUT key", "X-Amz-Object-Lock-Legal-Hold: ON")
		locked.Bucket = bucket
		got := []bool{store.Enforces(t.Context(), backend.IgnoresPutPrecondition, bucket), store.CheckProtections(t.Context(), locked, nil) != nil}
		expect.Equal(t, "what is found in "+bucket, got, []bool{bucket == fakestore.Bucket, bucket == fakestore.Bucket})
	}
}
