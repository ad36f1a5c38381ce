package e2e

import (
	"encoding/json"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/certsts/certsts/internal/s3/storecheck"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

func checkStore(t *testing.T, store rig.Upstream, args ...string) rig.Result {
	t.Helper()
	return rig.Try(t, rig.With(rig.Command(rig.Binary(t, "certsts"), append([]string{"store", "check", "--endpoint", store.URL}, args...)...), store.Env()...))
}

func TestStoreCheckFindsWhatTheDocsSay(t *testing.T) {
	t.Parallel()
	st := startVersioned(t)
	st.store.Put(t, "data", "mine", nil)
	result := checkStore(t, st.store.Upstream, "--bucket", "data", "-o", "json")
	expect.Contains(t, result.String(), "exit 0")
	var report storecheck.Report
	expect.NoError(t, json.Unmarshal([]byte(result.Stdout), &report))
	st.wantKeys(t, "mine")

	page := rig.ReadFile(t, rig.Path("docs", "compatibility.md"))
	column := slices.Index(rig.StoreKinds, rig.ChosenStore)
	for _, finding := range report.Findings {
		row := regexp.MustCompile(`(?m)^\| ` + regexp.QuoteMeta(finding.Probe) + ` \| (.*) \|$`).FindStringSubmatch(page)
		if row == nil {
			t.Fatalf("the docs have no row for %q", finding.Probe)
		}
		expect.Equal(t, finding.Probe, string(finding.Outcome), strings.Split(row[1], " | ")[column])
	}
	expect.Contains(t, page, "`"+strings.Join(report.Flags, " ")+"`")
	st.site.Start(t, report.Flags...).Call(t, st.all, "PUT /data/mine", "x", string(ifAbsent)).Want(t, 412, failed)

	expect.Contains(t, checkStore(t, st.store.Upstream, "--bucket", "other").String(), "exit 0", "The flags for this store")
	if hasVersions {
		expect.Lacks(t, st.store.Call(t, "GET /other?versions", "").OK(t).Body, "certsts-check")
	}
	expect.Lacks(t, st.store.Call(t, "GET /", "").OK(t).Body, "certsts-check")
}

func TestStoreCheckFailsWhereAPolicyWouldNotHold(t *testing.T) {
	t.Parallel()
	store := rig.StartStore(t, "data")
	args := []string{"--bucket", "data", "--kind", "other", "--region", store.Region}
	result := checkStore(t, store.Upstream, args...).String()
	switch rig.ChosenStore {
	case rig.Garage, rig.SeaweedFS, rig.MinIO:
		expect.Contains(t, result, "exit 1", "UNSAFE: The gateway does not know that this store does so", "--upstream-kind")
		if rig.StoreIs(rig.MinIO) {
			expect.Contains(t, result, "give --ignores=redirect")
			expect.Lacks(t, checkStore(t, store.Upstream, append(args, "--ignores=redirect")...).Stdout, "give --ignores")
		}
	default:
		expect.Contains(t, result, "exit 0")
	}
}

// The imitation is of versitygw 1.7 with --keep-alive, which reads 8 KiB of a part that it refuses, and then the next request.
func TestStoreCheckFindsAStoreThatTakesContentForRequests(t *testing.T) {
	t.Parallel()
	store := rig.StartStore(t, "data")
	proxy := store.Proxy(t)
	careless := store.Spy(t)
	careless.Handle(func(w http.ResponseWriter, r *http.Request) {
		const readAhead = 8 << 10
		if r.URL.Query().Get("uploadId") != "none" || r.ContentLength < readAhead {
			proxy.ServeHTTP(w, r)
			return
		}
		conn, in := takeOver(w)
		defer conn.Close()
		const refusal = "HTTP/1.1 400 Bad Request\r\nContent-Length: 0\r\n\r\n"
		_, _ = in.Discard(readAhead)
		_, _ = io.WriteString(conn, refusal)
		if next, err := http.ReadRequest(in); err == nil && next.Method != http.MethodGet {
			_, _ = io.WriteString(conn, strings.Replace(refusal, "\r\n", "\r\nConnection: close\r\n", 1))
		}
	})
	expect.Contains(t, checkStore(t, careless.Upstream, "--bucket", "data").String(), "exit 1", "UNSAFE: The store takes it for requests")
}

func TestStoreCheckNamesWhatStopsIt(t *testing.T) {
	t.Parallel()
	store := rig.StartStore(t, "data")
	expect.Contains(t, checkStore(t, store.Upstream, "--bucket", "absent").String(), "exit 1", `no bucket "absent"`)
	expect.Contains(t, checkStore(t, store.Upstream, "--bucket", "data/dir").String(), "name alone")
	expect.Contains(t, checkStore(t, rig.Upstream{URL: store.URL, Key: rig.NewUpstreamKey()}, "--bucket", "data").String(), "exit 1", "refused the gateway's own key")
	expect.Contains(t, checkStore(t, rig.Upstream{URL: "http://" + rig.FreeAddress(t), Key: store.Key}, "--bucket", "data").String(), "exit 1", "refused")
}
