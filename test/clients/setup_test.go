//go:build clients

// Package clients tests the programs that people use, each with its default settings.
package clients

import (
	"maps"
	"os"
	"os/exec"
	"slices"
	"testing"
	"time"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

func TestMain(m *testing.M) { os.Exit(rig.RunTests(m)) }

// find returns the path of a program. CI requires them all; elsewhere a missing one skips its test.
func find(t *testing.T, names ...string) string {
	t.Helper()
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("CERTSTS_REQUIRE_CLIENTS") != "" {
		t.Fatalf("%s is not installed", names[0])
	}
	t.Skipf("%s is not installed", names[0])
	return ""
}

type stack struct {
	*rig.Server
	site        *rig.Site
	store       *rig.Store
	credentials rig.Credentials
	// ca is the file that verifies the server.
	ca string
}

func start(t *testing.T, args ...string) *stack {
	t.Helper()
	st := &stack{site: rig.NewSite(t).Open(t), store: rig.StartStore(t, "data")}
	st.Server, st.ca = st.site.Before(st.store.Upstream).Start(t, args...), st.site.Path("server", "ca.crt")
	st.credentials = st.Login(t, st.site.Client(t, "readwrite"), "")
	return st
}

// bare prepares a program that knows where the server is, and has no credentials.
func (st *stack) bare(path string, args ...string) *exec.Cmd {
	cmd := rig.With(rig.Command(path, args...), "HOME="+st.site.Dir, "LC_ALL=C.UTF-8")
	cmd.Dir = st.site.Dir
	return cmd
}

func (st *stack) command(path string, args ...string) *exec.Cmd {
	c := st.credentials
	return rig.With(st.bare(path, args...), "AWS_ACCESS_KEY_ID="+c.AccessKeyID, "AWS_SECRET_ACCESS_KEY="+c.SecretAccessKey, "AWS_SESSION_TOKEN="+c.SessionToken)
}

// roundTrip has a client copy the folder "up" to the bucket "data", and that to the folder "down".
func (st *stack) roundTrip(t *testing.T, upload, download func()) {
	t.Helper()
	files := map[string][]byte{"empty +%": {}, "multi part +%?#&=é": fixture.Content(17<<20 + 3)}
	for i, key := range fixture.AwkwardKeys {
		files[key] = fixture.Content(100 + i)
	}
	// A store may list whole seconds, and then a file that is uploaded in the second of its writing looks newer than its object.
	written := time.Now().Add(-time.Minute)
	for key, content := range files {
		expect.NoError(t, os.Chtimes(rig.WriteFile(t, st.site.Path("up", key), string(content)), written, written))
	}
	upload()
	download()
	expect.Equal(t, "the keys", slices.Sorted(slices.Values(st.store.Keys(t, "data"))), slices.Sorted(maps.Keys(files)))
	for key, content := range files {
		expect.Equal(t, key+" in the store", st.store.Get(t, "data", key), content)
		expect.Equal(t, key, []byte(rig.ReadFile(t, st.site.Path("down", key))), content)
	}
	if st.Metric(t, `certsts_requests_total{api="s3",operation="UploadPart"`) < 2 {
		t.Error("no upload was in parts")
	}
}

func (st *stack) wantEmpty(t *testing.T) {
	t.Helper()
	expect.Equal(t, "the keys left", st.store.Keys(t, "data"), nil)
}
