package e2e

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"errors"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/credentials/endpointcreds"

	"github.com/certsts/certsts/internal/pki/devcert"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

func certsts(t *testing.T, args ...string) rig.Result {
	t.Helper()
	return rig.Try(t, rig.Command(rig.Binary(t, "certsts"), args...))
}

// cli prepares a command that finds the server and a certificate through the variables.
func (st *stack) cli(t *testing.T, cn string, args ...string) *exec.Cmd {
	t.Helper()
	dir := st.site.WriteSecret(t, "client-"+cn, fixture.Client(t, cn, st.site.CA))
	return rig.With(rig.Command(rig.Binary(t, "certsts"), args...), "CERTSTS_ENDPOINT=https://"+st.STS, "CERTSTS_CERT_DIR="+dir)
}

func parseLogin(t *testing.T, output string) rig.Credentials {
	t.Helper()
	var printed struct {
		Version int
		rig.Credentials
	}
	expect.NoError(t, json.Unmarshal([]byte(output), &printed))
	expect.Equal(t, "the Version", printed.Version, 1)
	rig.NoteCredentials(printed.Credentials)
	return printed.Credentials
}

func TestLoginAndRevoke(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed)
	narrowing := rig.WriteFile(t, st.site.Path("narrow.json"), fixture.Saved(fixture.Document(fixture.Allow("s3:GetObject", "data/*")))["UTF-16LE"])
	c := parseLogin(t, rig.Run(t, st.cli(t, "readwrite", "login", "--duration", "20m", "--revoke-type", "a 'b'", "--policy", narrowing)))
	expect.Equal(t, "the duration", time.Until(c.Expiration).Round(10*time.Minute), 20*time.Minute)
	st.Call(t, c, "GET /data/key", "").OK(t)
	st.Call(t, c, "PUT /data/key", "").Want(t, 403, "AccessDenied")

	evaluate := func(format, variables string) string {
		return rig.Run(t, rig.Command("sh", "-c", rig.Run(t, st.cli(t, "readonly", "login", "--format", format))+"printenv "+variables))
	}
	fields := strings.Fields(evaluate("env", "AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY AWS_SESSION_TOKEN"))
	other := rig.Credentials{AccessKeyID: fields[0], SecretAccessKey: fields[1], SessionToken: fields[2]}
	expect.Contains(t, evaluate("mc", "MC_HOST_certsts"), "https://", "@"+st.STS)

	expect.Contains(t, rig.Try(t, st.cli(t, "readwrite", "revoke", "readonly", "--all")).String(), "exit 1", "403 AccessDenied")
	expect.Contains(t, rig.Try(t, st.cli(t, "readwrite", "revoke", "", "--all")).String(), "exit 1", "not empty")
	rig.Run(t, st.cli(t, "readwrite", "revoke", "--revoke-type", "a 'b'"))
	expect.NoError(t, errors.Join(st.Revoked(t, c), st.Accepts(t, other)))
	expect.Contains(t, rig.Run(t, st.cli(t, "consoleAdmin", "revoke", "readonly", "--all", "-o", "json")), `"all": true`)
	expect.NoError(t, st.Revoked(t, other))
}

func TestLoginTakesKeysAsPeopleHaveThem(t *testing.T) {
	t.Parallel()
	st := bare(t)
	rsaKey, err := rsa.GenerateKey(rand.Reader, 2048)
	expect.NoError(t, err)
	ec, withRSA := fixture.Client(t, "readonly", st.site.CA), fixture.IssueWith(t, devcert.Client("readonly"), rsaKey, st.site.CA)
	pkcs8, err := ec.KeyPEM()
	expect.NoError(t, err)
	sec1, err := x509.MarshalECPrivateKey(ec.Key.(*ecdsa.PrivateKey))
	expect.NoError(t, err)
	login := func(cert, key string, more ...string) rig.Result {
		args := []string{"login", "--endpoint", st.STS, "--ca", st.site.Path("server", "ca.crt"), "--cert", rig.WriteFile(t, st.site.Path("c.pem"), cert)}
		if key != "" {
			args = append(args, "--key", rig.WriteFile(t, st.site.Path("k.pem"), key))
		}
		return certsts(t, append(args, more...)...)
	}
	works := map[string]rig.Result{
		"PKCS#1": login(withRSA.PEM(), fixture.PEM("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(rsaKey))), "PKCS#8": login(ec.PEM(), pkcs8),
		"SEC 1": login(ec.PEM(), fixture.PEM("EC PARAMETERS", []byte{6, 0})+fixture.PEM("EC PRIVATE KEY", sec1)), "the CA first": login(st.site.CA.PEM()+ec.PEM(), pkcs8),
	}
	for way, text := range fixture.Saved(pkcs8 + ec.PEM()) {
		works["one file, "+way] = login(text, "")
	}
	works["one file, beside CERTSTS_CERT_DIR"] = rig.Try(t, st.cli(t, "other", "login", "--cert", rig.WriteFile(t, st.site.Path("both.pem"), ec.PEM()+pkcs8)))
	for name, result := range works {
		t.Run(name, func(t *testing.T) {
			expect.Equal(t, "stderr", result.Stderr, "")
			expect.NoError(t, st.Accepts(t, parseLogin(t, result.Stdout)))
		})
	}
	for says, result := range map[string]rig.Result{
		"is encrypted":   login(ec.PEM(), fixture.PEM("ENCRYPTED PRIVATE KEY", sec1)),
		"does not match": login(withRSA.PEM(), pkcs8), "no PEM private key": login(ec.PEM(), ""),
		"is unreachable": login(ec.PEM(), pkcs8, "--endpoint", rig.FreeAddress(t)),
		"is not trusted": login(ec.PEM(), pkcs8, "--ca", rig.WriteFile(t, st.site.Path("other.pem"), fixture.CA(t, "other", nil).PEM())),
		"must be https":  login(ec.PEM(), pkcs8, "--endpoint", "http://"+st.STS), "call the STS port": login(ec.PEM(), pkcs8, "--endpoint", st.S3),
		"from 900 to": login(ec.PEM(), pkcs8, "--duration", "1m"), "names no policy": rig.Try(t, st.cli(t, "nobody", "login")),
	} {
		expect.Contains(t, result.String(), "exit 1\ncertsts: ", says)
		expect.Equal(t, "the lines of "+result.Stderr, strings.Count(result.Stderr, "\n"), 1)
		rig.CheckNoSecrets(t, "the CLI's error", result.Stderr)
	}
}

func TestAgentSurvivesServerOutages(t *testing.T) {
	t.Parallel()
	site := rig.NewSite(t).Open(t)
	site.Args = []string{"--sts-addr", rig.FreeAddress(t)}
	st := &stack{Server: site.Start(t), site: site}
	address, tokenFile := rig.FreeAddress(t), site.Path("token")
	expect.Contains(t, rig.Try(t, st.cli(t, "readonly", "agent", "--listen", "0.0.0.0:0", "--token-file", tokenFile)).String(), "exit 1", "loopback only")
	agent := rig.Start(t, st.cli(t, "readonly", "agent", "--listen", address, "--token-file", tokenFile))
	agent.AwaitLog(t, "serving credentials")
	url := "http://" + address + "/credentials"
	rig.Probe(t, url).Want(t, 401, "Unauthorized")
	expect.Equal(t, "the probe's status", certsts(t, "agent", "--check", "--listen", address, "--token-file", tokenFile).Status, 0)
	retrieve := func() rig.Credentials {
		c, err := endpointcreds.New(url, func(o *endpointcreds.Options) { o.AuthorizationToken = rig.ReadFile(t, tokenFile) }).Retrieve(t.Context())
		expect.NoError(t, err)
		return rig.Credentials{AccessKeyID: c.AccessKeyID, SecretAccessKey: c.SecretAccessKey, SessionToken: c.SessionToken}
	}
	first := retrieve()
	expect.NoError(t, st.Accepts(t, first))

	st.Kill()
	renewed := fixture.Client(t, "readonly", site.CA, fixture.Valid(-time.Hour, time.Hour))
	site.WriteSecret(t, "client-readonly", renewed)
	agent.AwaitLog(t, "unreachable")
	expect.Equal(t, "the access key while the STS is away", retrieve().AccessKeyID, first.AccessKeyID)

	st.Server = site.Apply(t, "brief", briefly("readonly")).Start(t)
	seen := map[string]bool{}
	rig.Eventually(t, "it has refreshed, and then again by itself", func() error {
		if seen[retrieve().AccessKeyID] = true; len(seen) < 3 {
			return errors.New("it has not")
		}
		return nil
	})
	expect.Equal(t, "the serial", st.Audit(t, st.Whoami(t, retrieve()).OK(t).RequestID())[0].Serial, renewed.SerialNumber.Text(16))
	rig.CheckNoSecrets(t, "the agent's log", agent.Stderr.String())
	agent.Terminate()
	expect.Equal(t, "its exit status", agent.Wait(), 0)
}

func briefly(cn string) fixture.Resource {
	p := fixture.Policy(cn)
	p.Spec.MaxDuration = "8s"
	return p
}
