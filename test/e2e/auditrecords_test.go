package e2e

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/certsts/certsts/internal/telemetry/audit"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

func batchOf(count int) string {
	return "<Delete>" + strings.Repeat("<Object><Key>k</Key></Object>", count) + "</Delete>"
}

func TestAuditRecordNamesEveryPermission(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed)
	for name, c := range map[string]struct {
		route, header string
		want          []string
	}{
		"a tagged PUT": {"PUT /data/key", "X-Amz-Tagging: a=b", []string{"s3:PutObject data/key", "s3:PutObjectTagging data/key"}},
		"a copy":       {"PUT /data/key", "X-Amz-Copy-Source: other/source", []string{"s3:PutObject data/key", "s3:GetObject other/source"}},
		"If-Match":     {"DELETE /data/key", `If-Match: "1"`, []string{"s3:DeleteObject data/key", "s3:GetObject data/key"}},
	} {
		t.Run(name, func(t *testing.T) {
			for result, caller := range map[audit.Result]rig.Credentials{audit.Allowed: st.all, audit.Denied: st.as(t, "readonly")} {
				event := st.Audit(t, st.Call(t, caller, c.route, "", c.header).RequestID())[0]
				var got []string
				for _, permission := range event.Permissions {
					got = append(got, permission.Action+" "+strings.TrimPrefix(permission.Resource, "arn:aws:s3:::"))
				}
				expect.Equal(t, "the result", event.Result, result)
				expect.Equal(t, "the permissions", got, c.want)
			}
		})
	}
}

func TestAuditRecordHasThePrefixAndTheBytes(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	record := func(route, body string) audit.Event {
		return st.Audit(t, st.Call(t, st.all, route, body).OK(t).RequestID())[0]
	}
	expect.Equal(t, "the bytes in", record("PUT /data/key", "content").BytesIn, 7)
	expect.Equal(t, "the bytes out", record("GET /data/key", "").BytesOut, 7)
	expect.Equal(t, "a listing's prefix", record("GET /data?list-type=2&prefix=a/", "").Prefix, new("a/"))
	expect.Equal(t, "an empty prefix", record("GET /data", "").Prefix, new(""))
}

func TestABatchWhoseKeysAreAllDeniedIsRecordedAsDenied(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed)
	id := st.Call(t, st.as(t, "readonly"), "POST /data?delete", batchOf(2)).OK(t).RequestID()
	st.Terminate()
	st.Wait()
	var results []audit.Result
	for _, event := range st.Audit(t, id) {
		results = append(results, event.Result)
	}
	expect.Equal(t, "the results", results, []audit.Result{audit.Denied, audit.Denied, audit.Denied})
}

func TestShutdownEndsOnTimeWithEveryRecordWritten(t *testing.T) {
	t.Parallel()
	// The clients never read, and are never dropped for it. So the process can end only by its own deadline.
	const downloads = 20
	st := stubbed(t, endless, "--shutdown-timeout=1s", "--stall-timeout=1h")
	for range downloads {
		st.dial(t, st.head(t, st.all, "GET /data/endless", 0))
	}
	count := func(text string) int { return strings.Count(st.Stdout.String(), text) }
	rig.Eventually(t, "each transfer has a started record", func() error {
		return expect.Says(fmt.Sprintf("(%d)", count(`"stage":"started"`)), fmt.Sprintf("(%d)", downloads))
	})
	st.Terminate()
	// Closing a stalled TLS connection politely takes five seconds, so a server that did that for each would still be running.
	defer time.AfterFunc(20*time.Second, st.Kill).Stop()
	expect.Equal(t, "the exit status", st.Wait(), 0)
	expect.Equal(t, "the final records", count(`"result":"failed"`), downloads)
}

func TestBatchDeletesGetNobodyElseRefused(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed, "--audit-log", filepath.Join(t.TempDir(), "audit.log"))
	var noisy sync.WaitGroup
	var done atomic.Bool
	var served atomic.Int32
	for range 32 {
		noisy.Go(func() {
			for range 3 {
				if st.Call(t, st.all, "POST /data?delete", batchOf(1000)).Status == http.StatusOK {
					served.Add(1)
				}
			}
		})
	}
	go func() {
		noisy.Wait()
		done.Store(true)
	}()
	defer noisy.Wait()
	for quiet := st.as(t, "readonly"); !done.Load(); {
		st.Call(t, quiet, "GET /data/key", "").OK(t)
	}
	// The queue holds 16,384 records.
	expect.Equal(t, "whether the batches wrote more records than the queue holds", served.Load() > 16, true)
}
