package e2e

import (
	"io"
	"os"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/auth/revocation"
	"github.com/certsts/certsts/internal/snapshot/manifests"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

func TestABlockedLogStopsNoEditAndNoRequest(t *testing.T) {
	t.Parallel()
	site := rig.NewSite(t).Open(t).Apply(t, "policies", reader("doomed"))
	log, stderr, err := os.Pipe()
	expect.NoError(t, err)
	defer log.Close()
	cmd := site.Command(t, "--audit-log=off")
	cmd.Stderr = stderr
	process := rig.Start(t, cmd)
	expect.NoError(t, stderr.Close())
	go func() { _, _ = io.Copy(&process.Stderr, log) }()
	st := &stack{Server: rig.AwaitServer(t, process, site.Roots()), site: site}
	doomed := st.as(t, "doomed")
	expect.NoError(t, log.SetReadDeadline(time.Now())) // from now on nobody reads the log

	// With no audit log, each refusal goes to the server's log.
	long := strings.Repeat("k", 1000)
	for st.Metric(t, "certsts_log_dropped_lines_total") == 0 {
		for range 200 {
			st.Call(t, doomed, "PUT /data/"+long, "").Want(t, 403, "AccessDenied")
		}
	}
	st.applyAndAwait(t, "first", reader("first"))
	st.applyAndAwait(t, "policies")
	st.Whoami(t, doomed).Want(t, 403, "AccessDenied")
	st.Terminate()
	expect.Equal(t, "the exit status", st.Wait(), 0)
}

func TestAnUnreadableInputEndsTheAccessThatItMayHaveEnded(t *testing.T) {
	t.Parallel()
	replace := func(text string, path ...string) func(*testing.T, *rig.Site) func() {
		return func(t *testing.T, site *rig.Site) func() {
			before := rig.ReadFile(t, site.Path(path...))
			rig.WriteFile(t, site.Path(path...), text)
			return func() { rig.WriteFile(t, site.Path(path...), before) }
		}
	}
	// Root can read any file, but nobody can read a link to itself.
	loop := func(path ...string) func(*testing.T, *rig.Site) func() {
		return func(t *testing.T, site *rig.Site) func() {
			expect.NoError(t, os.Symlink(site.Path(path...), site.Path(path...)))
			return func() { expect.NoError(t, os.Remove(site.Path(path...))) }
		}
	}
	for name, c := range map[string]struct {
		damage func(*testing.T, *rig.Site) (repair func())
		// everybody is set if the input could have ended anybody's access.
		everybody bool
		says      string
	}{
		"a policy's file":    {damage: replace("kind: [", "manifests", "policies.yaml"), says: "names no policy"},
		"a later definition": {damage: replace("kind: StsPolicy\nmetadata: {name: team}\nspec: [", "manifests", "empty.yaml"), says: "names no policy"},
		"a link with no target": {func(t *testing.T, site *rig.Site) func() {
			expect.NoError(t, os.Symlink(site.Path("gone"), site.Path("manifests", "denied.yaml")))
			return func() { expect.NoError(t, os.Remove(site.Path("manifests", "denied.yaml"))) }
		}, true, "a manifest"},
		"an identity's file":     {replace("kind: [", "manifests", "identity.yaml"), true, "a manifest"},
		"new denied keys":        {replace("kind: IdentityTLS\nspec: {deniedKeys: [", "manifests", "empty.yaml"), true, "a manifest"},
		"a file over its limit":  {replace(strings.Repeat("#\n", manifests.MaxFileSize/2+1), "manifests", "empty.yaml"), true, "a manifest"},
		"a path that is no file": {loop("manifests", "new.yaml"), true, "a manifest"},
		"the token keys":         {replace("{", "state", "token-keys.json"), true, "the token keys"},
		"the manifests' directory": {func(t *testing.T, site *rig.Site) func() {
			expect.NoError(t, os.Rename(site.Path("manifests"), site.Path("away")))
			return func() { expect.NoError(t, os.Rename(site.Path("away"), site.Path("manifests"))) }
		}, true, "a manifest"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			st := bare(t, reader("team"))
			team, other := st.as(t, "team"), st.as(t, "readonly")
			repair := c.damage(t, st.site)
			if c.everybody {
				rig.Eventually(t, "everybody is refused", func() error { return st.Whoami(t, other).Is(503, "ServiceUnavailable", c.says) })
				st.Assume(t, st.site.Client(t, "team"), "").Want(t, 503, "ServiceUnavailable", c.says)
				rig.Probe(t, "http://"+st.Health+"/readyz").Want(t, 503, "")
				expect.Equal(t, "the metric", st.Metric(t, "certsts_input_unreadable"), 1)
			} else {
				rig.Eventually(t, "its policy is refused", func() error { return st.Whoami(t, team).Is(403, "AccessDenied", c.says) })
				expect.NoError(t, st.Accepts(t, other))
			}
			repair()
			rig.Eventually(t, "access is back", func() error { return st.Accepts(t, team) })
		})
	}

	t.Run("a later definition of a ConfigMap", func(t *testing.T) {
		t.Parallel()
		st, ca := bare(t), fixture.CA(t, "partner", nil)
		identity := fixture.Identity("partner", ca, "*")
		identity.Spec.Trust = []v1alpha1.TrustSource{{Source: v1alpha1.Source{ConfigMapRef: &v1alpha1.KeyRef{Name: "cas", Key: "ca.crt"}}}}
		st.applyAndAwait(t, "partner", identity, &corev1.ConfigMap{
			TypeMeta: metav1.TypeMeta{APIVersion: "v1", Kind: "ConfigMap"}, ObjectMeta: metav1.ObjectMeta{Name: "cas"}, Data: map[string]string{"ca.crt": ca.PEM()},
		})
		partner := st.Login(t, new(fixture.Client(t, "readonly", ca).TLS()), "")
		rig.WriteFile(t, st.site.Path("manifests", "rotation.yaml"), "kind: ConfigMap\nmetadata: {name: cas}\ndata: [")
		rig.Eventually(t, "its CA is no longer trusted", func() error { return st.Whoami(t, partner).Is(403, "AccessDenied") })
	})

	t.Run("a ledger, and the switches", func(t *testing.T) {
		t.Parallel()
		st := bare(t, reader("team"))
		team, other := st.as(t, "team"), st.as(t, "readonly")
		loop("state", revocation.RecordName("team")+".json")(t, st.site)
		rig.Eventually(t, "its policy is refused", func() error { return st.Whoami(t, team).Is(503, "ServiceUnavailable", "damaged") })
		expect.NoError(t, st.Accepts(t, other))
		repair := loop("state", "switches.json")(t, st.site)
		rig.Eventually(t, "the service is off", func() error { return st.Whoami(t, other).Is(403, "AccessDenied") })
		repair()
		rig.Eventually(t, "it is on again", func() error { return st.Accepts(t, other) })
	})
}

func TestDeletingTheStsPolicyOfABuiltinWarnsAndTheDocumentedStepEndsIt(t *testing.T) {
	t.Parallel()
	bounded := fixture.Policy("consoleAdmin")
	bounded.Spec.Document, bounded.Spec.MaxDuration = nil, "1h"
	st := bare(t, bounded)
	admin := st.as(t, "consoleAdmin")
	st.applyAndAwait(t, "policies")
	st.AwaitLog(t, "consoleAdmin is a built-in policy, and stays in force")
	expect.NoError(t, st.Accepts(t, admin))

	st.applyAndAwait(t, "identity", fixture.Identity("default", st.site.CA, "?*"))
	st.Whoami(t, admin).Want(t, 403, "AccessDenied")
}
