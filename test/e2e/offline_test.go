package e2e

import (
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

func TestInitAndExplain(t *testing.T) {
	t.Parallel()
	site := &rig.Site{Dir: filepath.Join(t.TempDir(), "my trial")}
	expect.Contains(t, certsts(t, "init", site.Dir).String(), "exit 0", "certsts-operator --manifests '"+site.Dir+"'/manifests", "certsts login")
	key := rig.ReadFile(t, site.Path("ca.key"))
	expect.Contains(t, certsts(t, "init", site.Dir).String(), "exit 1", "nothing was written")
	expect.Equal(t, "the CA's key", rig.ReadFile(t, site.Path("ca.key")), key)

	site.Apply(t, "policy", fixture.Policy("trial", fixture.Allow("s3:*", "trial/*"), fixture.Deny("s3:Delete*", "*"), fixture.Allow("s3:ListBucket", "trial", `"StringLike":{"s3:prefix":"a*"}`)))
	stranger := rig.WriteFile(t, site.Path("stranger.crt"), fixture.Client(t, "trial", nil).PEM())
	for _, c := range []struct {
		args string
		says []string
	}{
		{"", []string{"exit 0", "ok     chains to a trusted CA", `IdentityTLS "trial" trusts it`}},
		{"--action s3:GetObject --resource trial/x", []string{"exit 0", "ALLOWED: allowed by Statement[0]"}},
		{"--action s3:DeleteObject --resource arn:aws:s3:::trial/x", []string{"exit 1", "DENIED: denied by Statement[1]"}},
		{"--action s3:ListBucket --resource trial", []string{"exit 1", "no statement allows it", "s3:prefix"}},
		{"--action s3:ListBucket --resource trial --context s3:prefix=ab -o json", []string{"exit 0", `"statement": "Statement[2]"`}},
		{"--action s3:GetObject", []string{"exit 1", "needs --resource"}},
	} {
		expect.Contains(t, certsts(t, append([]string{"explain", "--manifests", site.Path("manifests"), "--cert-dir", site.Path("client")}, strings.Fields(c.args)...)...).String(), c.says...)
	}
	refused := certsts(t, "explain", "--manifests", site.Path("manifests"), "--cert", stranger).String()
	expect.Contains(t, refused, "exit 1", "ok     is not revoked", "FAIL   chains to a trusted CA", "add its CA to spec.trust")
	expect.Lacks(t, refused, "may grant")
}

func TestPolicyCheckAndImport(t *testing.T) {
	t.Parallel()
	site := rig.NewSite(t).Open(t)
	file := func(name, text string) string { return rig.WriteFile(t, site.Path(name), text) }
	document := strings.ReplaceAll(fixture.Document(fixture.Allow("s3:GetObject", "data/*", `"Null":{"s3:prefix":"true"}`)), ",", ",\n\t")
	good, odd, bad := file("reportsReader.json", document), file("odd.json", fixture.Document(fixture.Allow("s3:GetObjekt", "*"))), file("bad.json", fixture.Document(`{"Effect":"Allow"}`))
	expect.Contains(t, certsts(t, "policy", "check", good, odd, site.Path("manifests", "identity.yaml")).String(), "exit 0", `did you mean "s3:GetObject"`, `IdentityTLS "default": ok`)
	expect.Contains(t, certsts(t, "policy", "check", "--strict", odd).String(), "exit 1")
	expect.Contains(t, certsts(t, "policy", "check", "-o", "json", good, bad, site.Path("absent")).String(), "exit 1", `"error": "Statement[0]: has no Action`, "no such file")

	half := certsts(t, "policy", "import", good, bad)
	expect.Equal(t, "what half an import prints", half.Stdout, "")
	expect.Contains(t, half.String(), "exit 1", "bad.json")
	manifest := certsts(t, "policy", "import", good).Stdout
	for way, text := range fixture.Saved(document) {
		expect.Equal(t, way, certsts(t, "policy", "import", file("reportsReader.json", text)).Stdout, manifest)
	}
	file("manifests/imported.yaml", manifest)
	server := site.Before(rig.StartStub(t, http.HandlerFunc(succeed)).Upstream).Start(t)
	c := server.Login(t, site.Client(t, "reportsReader"), "")
	server.Call(t, c, "GET /data/key", "").OK(t)
	server.Call(t, c, "PUT /data/key", "").Want(t, 403, "AccessDenied")
}

func TestHelp(t *testing.T) {
	t.Parallel()
	for _, command := range []string{"login", "agent", "revoke", "keys rotate", "explain", "policy check", "policy import", "init", "deny", "store check"} {
		expect.Contains(t, certsts(t, append(strings.Fields(command), "--help")...).Stdout, "Examples:", "certsts "+command)
	}
	expect.Contains(t, certsts(t, "--version").String(), "exit 0", "certsts version")
	expect.Contains(t, certsts(t, "completion", "bash").Stdout, "__certsts")
	expect.Contains(t, certsts(t, "keys", "rotat").String(), "exit 1", "unknown command")
}
