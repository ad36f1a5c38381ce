//go:build clients

// Package clients tests the programs that people use, each with its default settings.
package clients

import (
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"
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

// start returns a stack whose credentials have a policy of the statements, or with none may do everything.
func start(t *testing.T, statements ...string) *stack {
	t.Helper()
	return startSite(t, rig.NewSite(t), statements)
}

func startSite(t *testing.T, site *rig.Site, statements []string) *stack {
	t.Helper()
	st, cn := &stack{site: site.Open(t), store: rig.StartStore(t, "data"), ca: site.Path("server", "ca.crt")}, "readwrite"
	if statements != nil {
		cn = "app"
		site.Apply(t, "policy", fixture.Policy(cn, statements...))
	}
	st.Server = site.Before(st.store.Upstream).Start(t)
	cert := fixture.Client(t, cn, site.CA)
	site.WriteSecret(t, "client", cert)
	st.credentials = st.Login(t, new(cert.TLS()), "")
	return st
}

// eachWay runs a test with temporary credentials and a host name, since an address would hide faults of addressing; and then through the agent.
func eachWay(t *testing.T, statements []string, test func(*testing.T, *stack)) {
	t.Run("directly", func(t *testing.T) {
		st := start(t, statements...)
		st.S3 = strings.Replace(st.S3, "127.0.0.1", "localhost", 1)
		test(t, st)
	})
	t.Run("through the agent", func(t *testing.T) {
		st := start(t, statements...)
		st.behind(st.StartAgent(t, st.site.Path("client")))
		test(t, st)
	})
}

// behind makes the stack what an application beside an agent has.
func (st *stack) behind(agent *rig.Agent) {
	st.Server, st.credentials = agent.InFrontOf(st.Server), agent.Key
}

// bare prepares a program that knows where the server is, and has no credentials.
func (st *stack) bare(path string, args ...string) *exec.Cmd {
	cmd := rig.With(rig.Command(path, args...), "HOME="+st.site.Dir, "LC_ALL=C.UTF-8")
	cmd.Dir = st.site.Dir
	return cmd
}

func (st *stack) command(path string, args ...string) *exec.Cmd {
	c := st.credentials
	cmd := rig.With(st.bare(path, args...), "AWS_ACCESS_KEY_ID="+c.AccessKeyID, "AWS_SECRET_ACCESS_KEY="+c.SecretAccessKey)
	if c.SessionToken != "" {
		rig.With(cmd, "AWS_SESSION_TOKEN="+c.SessionToken)
	}
	return cmd
}

// roundTrip has a client copy the directory "up" to the bucket "data", and that to the directory "down".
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
