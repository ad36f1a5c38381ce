package e2e

import (
	"os"
	"strings"
	"testing"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

func TestStoredSwitches(t *testing.T) {
	t.Parallel()
	st := bare(t)
	replica, admin, stranger := st.site.Start(t), st.as(t, "consoleAdmin"), new(fixture.Client(t, "readonly", nil).TLS())
	get := func() string {
		return rig.Unseal(t, admin, st.Call(t, admin, "GET /minio/admin/v4/get-config-kv?key=identity_tls", "").OK(t).Body)
	}
	for _, scheme := range []byte{rig.ArgonAES, rig.ArgonChaCha, rig.PBKDF2} {
		set := st.Call(t, admin, "PUT /minio/admin/v3/set-config-kv", rig.Seal(t, admin, scheme, `identity_tls skip_verify="on" enable=on`)).OK(t)
		expect.Equal(t, "x-minio-config-applied", set.Header.Get("X-Minio-Config-Applied"), "true")
		expect.Equal(t, "the line", get(), "identity_tls skip_verify=on enable=on\n")
		expect.Contains(t, st.Audit(t, set.RequestID())[0].Reason, "skip_verify=on")
		st.Login(t, stranger, "")
		rig.Eventually(t, "the other replica skips too", func() error { return replica.Assume(t, stranger, "").Is(200, "") })

		st.Call(t, admin, "DELETE /minio/admin/v3/del-config-kv", rig.Seal(t, admin, scheme, "identity_tls skip_verify")).OK(t)
		expect.Equal(t, "the line", get(), "identity_tls skip_verify= enable=on\n")
		st.Assume(t, stranger, "").Want(t, 400, "InvalidClientCertificate")
	}
	expect.Contains(t, st.Call(t, admin, "GET /minio/admin/v3/help-config-kv?subSys=identity_tls", "").OK(t).Body, `"key":"skip_verify"`)

	st.SetConfig(t, admin, "identity_tls enable=off").OK(t)
	st.Whoami(t, admin).Want(t, 403, "AccessDenied")
	st.site.Start(t).Assume(t, st.site.Client(t, "readonly"), "").Want(t, 503, "STSNotInitialized", "delete the stored switches")
	expect.NoError(t, os.Remove(st.site.Path("state", "switches.json")))
	rig.Eventually(t, "the lock-out ends", func() error { return st.Accepts(t, admin) })
}

func TestBadConfigRequests(t *testing.T) {
	t.Parallel()
	site := rig.NewSite(t).Open(t)
	site.Env = []string{"MINIO_IDENTITY_TLS_SKIP_VERIFY=off"}
	st := &stack{Server: site.Start(t), site: site}
	admin, user := st.as(t, "consoleAdmin"), st.as(t, "readwrite")
	for line, says := range map[string]string{
		"identity_tls skip_verify=on": "MINIO_IDENTITY_TLS_SKIP_VERIFY=off", "identity_ldap enable=on": `"identity_ldap" is unknown`, "identity_tls colour=red": `no key "colour"`,
		"identity_tls enable=perhaps": "neither on nor off", "identity_tls enable": "enable=on", "identity_tls": "nothing to set", "": "unknown",
	} {
		st.SetConfig(t, admin, line).Want(t, 400, "XMinioConfigError", says)
	}
	const set, line = "PUT /minio/admin/v3/set-config-kv", "identity_tls enable=off"
	sealed := rig.Seal(t, admin, rig.PBKDF2, line)
	for _, damaged := range []string{"", line, sealed[:41], sealed[:len(sealed)-1], sealed[:32] + "\x07" + sealed[33:], rig.Seal(t, user, rig.PBKDF2, line)} {
		st.Call(t, admin, set, damaged).Want(t, 400, "InvalidRequest", "cannot be decrypted")
	}
	st.Call(t, admin, set, strings.Repeat("x", 256<<10+129)).Want(t, 400, "EntityTooLarge", "262272")
	st.Call(t, admin, set, sealed, "X-Amz-Content-Sha256: "+rig.Hash("other")).Want(t, 400, "XAmzContentSHA256Mismatch")
	for _, route := range []string{set, "GET /minio/admin/v3/get-config-kv?key=identity_tls", "DELETE /minio/admin/v3/del-config-kv", "GET /minio/admin/v3/help-config-kv"} {
		st.Call(t, user, route, rig.Seal(t, user, rig.PBKDF2, line)).Want(t, 403, "AccessDenied", "admin:ConfigUpdate")
		rig.Send(t, st.HTTP, st.Request(t, route, "")).Want(t, 403, "AccessDenied", "not signed")
	}
	st.Call(t, admin, "PUT /minio/admin/v3/add-user", "").Want(t, 501, "NotImplemented")
	_, err := os.Stat(site.Path("state", "switches.json"))
	expect.Fails(t, err, "no such file")
}

func TestStoredSwitchesAloneAdmitNobody(t *testing.T) {
	t.Parallel()
	site := rig.NewSite(t)
	rig.WriteFile(t, site.Path("state", "switches.json"), `{"version":1,"enable":"on","skipVerify":"on"}`)
	site.Start(t).Assume(t, site.Client(t, "consoleAdmin"), "").Want(t, 503, "STSNotInitialized")
}
