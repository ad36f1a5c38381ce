package e2e

import (
	"errors"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/certsts/certsts/internal/auth/revocation"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

func ofType(revokeType string) string { return rig.Param("tokenRevokeType", revokeType) }

const full = "&fullRevoke=true"

func TestRevokingEndsWhatItNamesAndNothingElse(t *testing.T) {
	t.Parallel()
	st := bare(t)
	admin := st.as(t, "consoleAdmin")
	untyped, kept, othersSame := st.as(t, "readonly"), st.typed(t, "readonly", "kept"), st.typed(t, "writeonly", "ci")
	for _, name := range []string{"ci", "with space", "a/b", "<x>&y", `"q'`, "日本語", strings.Repeat("x", 256)} {
		first, second := st.typed(t, "readonly", name), st.typed(t, "readonly", name)
		presigned := st.presign(t, first, "GET /data/key", "", time.Now(), "600")
		response := st.Revoke(t, admin, rig.Param("user", "tls:readonly")+ofType(name)).Want(t, 204, "")
		rig.Send(t, st.HTTP, presigned).Want(t, 403, "InvalidAccessKeyId")
		expect.NoError(t, errors.Join(st.Accepts(t, st.typed(t, "readonly", name)), st.Revoked(t, first), st.Revoked(t, second)))
		event := st.Audit(t, response.RequestID())[0]
		expect.Equal(t, "the audit line", []string{event.CN, event.Operation, event.Resource}, []string{"consoleAdmin", "RevokeTokens", "tls:readonly"})
	}
	expect.NoError(t, errors.Join(st.Accepts(t, untyped), st.Accepts(t, kept), st.Accepts(t, othersSame)))

	st.Call(t, admin, "POST /minio/admin/v4/revoke-tokens/tls?user=readonly"+full, "").Want(t, 204, "")
	expect.NoError(t, errors.Join(st.Revoked(t, untyped), st.Revoked(t, kept), st.Accepts(t, othersSame), st.Accepts(t, st.as(t, "readonly"))))
}

func TestWhoMayRevoke(t *testing.T) {
	t.Parallel()
	st := bare(t, fixture.Policy("bucketOwner", fixture.Allow("*", "data data/*")), fixture.Policy("revoker", `{"Effect":"Allow","Action":"admin:RemoveServiceAccount"}`))
	const victim = "&user=writeonly"
	narrowed := func() rig.Credentials {
		return st.Login(t, st.site.Client(t, "consoleAdmin"), "&TokenRevokeType=own"+rig.Param("Policy", `{"Statement":{"Effect":"Allow","Action":"*","Resource":"*"}}`))
	}
	bystander, user := st.typed(t, "writeonly", "own"), st.as(t, "readwrite")
	for _, c := range []struct {
		name   string
		caller rig.Credentials
		params string
		status int
		code   string
	}{
		{"another user needs the right", user, victim + full, 403, "AccessDenied"},
		{"every action on one bucket is not the right", st.as(t, "bucketOwner"), victim + full, 403, "AccessDenied"},
		{"narrowed credentials revoke no other user", narrowed(), victim + ofType("own"), 403, "AccessDenied"},
		{"nor all their own user's tokens", narrowed(), full, 403, "AccessDenied"},
		{"nor another type", narrowed(), ofType("other"), 403, "AccessDenied"},
		{"both options", user, full + ofType("a"), 400, "InvalidRequest"},
		{"neither, with no type of one's own", user, "", 400, "InvalidRequest"},
		{"neither, for a named user", st.typed(t, "readwrite", "a"), "&user=readwrite", 400, "InvalidRequest"},
		{"an over-long type", user, ofType(strings.Repeat("x", 257)), 400, "InvalidRequest"},
		{"two users", user, "&user=readwrite" + victim + full, 400, "InvalidRequest"},
		{"nothing to revoke is no error", user, "&user=tls:readwrite" + ofType("unused"), 204, ""},
	} {
		t.Run(c.name, func(t *testing.T) { st.Revoke(t, c.caller, c.params).Want(t, c.status, c.code) })
	}
	expect.NoError(t, errors.Join(st.Accepts(t, bystander), st.Accepts(t, user)))

	own := narrowed()
	st.Revoke(t, own, "").Want(t, 204, "")
	st.Revoke(t, user, full).Want(t, 204, "")
	st.Revoke(t, st.as(t, "revoker"), victim+full).Want(t, 204, "")
	expect.NoError(t, errors.Join(st.Revoked(t, own), st.Revoked(t, user), st.Revoked(t, bystander)))
}

func TestReplicasShareAStateDirectory(t *testing.T) {
	t.Parallel()
	st := bare(t)
	rig.CheckTypeLimit(t, st.site.Client(t, "readonly"), st.Server, st.site.Start(t))
}

func TestRevocationSurvivesKill(t *testing.T) {
	t.Parallel()
	site := rig.NewSite(t).Open(t)
	rig.CheckKills(t, site.Client(t, "readonly"), func() *rig.Server { return site.Start(t) })
}

func TestDamagedLedgerBringsNoTokenBack(t *testing.T) {
	t.Parallel()
	st := bare(t)
	revoked, other := st.as(t, "readonly"), st.as(t, "consoleAdmin")
	st.Revoke(t, revoked, full).Want(t, 204, "")
	path := st.site.Path("state", revocation.RecordName("readonly")+".json")
	good := rig.ReadFile(t, path)

	expect.NoError(t, os.Remove(path))
	rig.Eventually(t, "a deleted ledger is put back", func() error { _, err := os.Stat(path); return err })
	for _, damaged := range []string{"", good[:len(good)/2], strings.Replace(good, `"floor":1`, `"floor":`, 1)} {
		st.Kill()
		rig.WriteFile(t, path, damaged)
		st.Server = st.site.Start(t)
		st.AwaitLog(t, path+" is damaged")
		st.Whoami(t, revoked).Want(t, 503, "ServiceUnavailable", "damaged")
		st.Assume(t, st.site.Client(t, "readonly"), "").Want(t, 503, "ServiceUnavailable", "damaged")
		st.Revoke(t, other, "&user=readonly"+full).Want(t, 204, "")
		expect.NoError(t, errors.Join(st.Revoked(t, revoked), st.Accepts(t, st.as(t, "readonly"))))
	}
}

func TestReadOnlyStateDirectory(t *testing.T) {
	t.Parallel()
	// Permissions do not stop root, so the file that each write begins with is made to fail.
	for cause, spoil := range map[string]func(pending string) error{
		"no space left":  func(pending string) error { return os.Symlink("/dev/full", pending) },
		"is a directory": func(pending string) error { return os.Mkdir(pending, 0o500) },
	} {
		if cause == "no space left" && runtime.GOOS != "linux" {
			continue
		}
		st := bare(t)
		admin, live, revoked := st.as(t, "consoleAdmin"), st.typed(t, "readonly", "live"), st.typed(t, "readonly", "revoked")
		st.Revoke(t, revoked, "").Want(t, 204, "")
		pending := st.site.Path("state", ".pending")
		expect.NoError(t, spoil(pending))
		for _, response := range []rig.Response{
			st.Assume(t, st.site.Client(t, "readonly"), "&TokenRevokeType=new"), st.Revoke(t, live, ""), st.SetConfig(t, admin, "identity_tls enable=off"),
		} {
			response.Want(t, 503, "ServiceUnavailable")
			expect.Contains(t, st.Audit(t, response.RequestID())[0].Reason, cause)
		}
		expect.NoError(t, errors.Join(st.Accepts(t, live), st.Revoked(t, revoked), st.Accepts(t, st.as(t, "readonly")), os.Remove(pending)))
		st.Revoke(t, live, "").Want(t, 204, "")
	}
}

func TestKeyRotation(t *testing.T) {
	t.Parallel()
	st := bare(t)
	keys := func(args ...string) rig.Result {
		return certsts(t, append([]string{"keys", "--state-dir", st.site.Path("state")}, args...)...)
	}
	old, oldID := st.as(t, "readonly"), strings.Fields(keys("list").Stdout)[0]
	expect.Contains(t, keys("remove", oldID).String(), "exit 1", "rotate first")
	expect.Contains(t, keys("rotate").String(), "exit 0", "verifies", "signs")
	st.AwaitLog(t, `"keys":2`)
	fresh := st.as(t, "readonly")
	expect.NoError(t, st.Accepts(t, old))

	expect.Contains(t, keys("remove", oldID, "-o", "json").Stdout, `"signs": true`)
	rig.Eventually(t, "the old key's tokens end", func() error { return st.Whoami(t, old).Is(403, "InvalidAccessKeyId", "removed") })
	expect.NoError(t, st.Accepts(t, fresh))
	keys("rotate", "--remove-old")
	rig.Eventually(t, "all tokens end", func() error { return st.Whoami(t, fresh).Is(403, "InvalidAccessKeyId") })
}
