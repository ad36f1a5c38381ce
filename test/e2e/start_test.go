package e2e

import (
	"os"
	"strings"
	"testing"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

func TestBadStartNamesItsCause(t *testing.T) {
	t.Parallel()
	const policy = "apiVersion: certsts.io/v1alpha1\nkind: StsPolicy\nmetadata: {name: p}\n"
	for _, c := range []struct {
		name, file, content string
		args, says          []string
	}{
		{name: "broken YAML", file: "manifests/p.yaml", content: policy + "spec: [\n", says: []string{"p.yaml", "line 4"}},
		{name: "an unknown field", file: "manifests/p.yaml", content: policy + "spec: {documnet: {}}\n", says: []string{"p.yaml", `StsPolicy "p"`, "documnet"}},
		{name: "unreadable token keys", file: "state/token-keys.json", content: "{", says: []string{"token-keys.json", "unreadable"}},
		{name: "a damaged serving key", file: "server/tls.key", content: "nothing", says: []string{"tls.key", "no PEM private key"}},
		{name: "no directory", args: []string{"--manifests", "/no/such/directory"}, says: []string{"--manifests", "no such file"}},
		{name: "no state directory", args: []string{"--state-dir", ""}, says: []string{"--state-dir"}},
		{name: "no cluster", args: []string{"--manifests", "", "--state-dir", ""}, says: []string{"--kubeconfig", "--manifests"}},
		{name: "an upstream with no scheme", args: []string{"--upstream-endpoint", "127.0.0.1:1"}, says: []string{"http://HOST"}},
		{name: "an unknown checksum mode", args: []string{"--upstream-checksums", "keep"}, says: []string{"forward or strip"}},
		{name: "an origin with no scheme", args: []string{"--cors-allowed-origins", "example.com"}, says: []string{"with its scheme"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			site := rig.NewSite(t)
			if c.file != "" {
				rig.WriteFile(t, site.Path(c.file), c.content)
			}
			result := rig.Try(t, site.Command(t, c.args...))
			expect.Lacks(t, result.String(), "exit 0", `"msg":"ready"`)
			expect.Contains(t, result.Stderr, c.says...)
			if c.file != "" {
				expect.Equal(t, "the file", rig.ReadFile(t, site.Path(c.file)), c.content)
			}
		})
	}
}

func TestOneBadResourceLeavesTheOthersWorking(t *testing.T) {
	t.Parallel()
	st, ca := bare(t, reader("kept")), fixture.CA(t, "tenant", nil)
	identity := fixture.Identity("tenant", ca, "*")
	identity.Spec.Trust = append(identity.Spec.Trust, v1alpha1.TrustSource{Source: v1alpha1.Source{PEM: "# note\n" + strings.Replace(ca.PEM(), "M", "!", 1)}})
	st.applyAndAwait(t, "more", identity, fixture.Policy("broken", fixture.Allow("s3:*", "*"), `{"Effect":"Deny","Action":"s3:*","Resource":"*","Condition":{"Is":{}}}`))
	st.AwaitLog(t, `"name":"broken","reason":"Invalid","message":"spec.document: Statement[1].Condition: unknown operator`)
	st.AwaitLog(t, `"name":"tenant","reason":"TrustUnavailable","message":"spec.trust[1].pem: holds no usable certificate: the CERTIFICATE block at line 2`)
	st.Login(t, new(fixture.Client(t, "kept", ca).TLS()), "")

	rig.WriteFile(t, st.site.Path("manifests", "policies.yaml"), "kind: [")
	st.AwaitLog(t, "policies.yaml: yaml: line 1")
	st.applyAndAwait(t, "more")
	st.as(t, "kept")
}

func TestCredentialsSurviveARestart(t *testing.T) {
	t.Parallel()
	st := bare(t)
	credentials := st.as(t, "readonly")
	st.Kill()
	restarted := st.site.Start(t)
	expect.NoError(t, restarted.Accepts(t, credentials))
	rig.Probe(t, "http://"+restarted.Health+"/readyz").OK(t)
	info, err := os.Stat(st.site.Path("state", "token-keys.json"))
	expect.NoError(t, err)
	expect.Equal(t, "the keys' mode", info.Mode(), 0o600)
	bare(t).Whoami(t, credentials).Want(t, 403, "InvalidAccessKeyId")
}
