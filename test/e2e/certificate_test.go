package e2e

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/certsts/certsts/internal/pki/devcert"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

func TestCertificateRules(t *testing.T) {
	t.Parallel()
	site := rig.NewSite(t)
	root, tenant, stranger := site.CA, fixture.CA(t, "tenant", nil), fixture.CA(t, "stranger", nil)
	listedIntermediate, listedLeaf := fixture.CA(t, "listed", stranger), fixture.Client(t, "reports", nil)
	expiredCA := fixture.CA(t, "expired", root, fixture.Valid(-2*time.Hour, -time.Hour))
	systemRoot := fixture.CA(t, "system root", nil)
	site.Env = []string{"SSL_CERT_FILE=" + rig.WriteFile(t, site.Path("system.pem"), systemRoot.PEM())}
	disabled := fixture.Identity("disabled", stranger, "*")
	disabled.Spec.Enabled = nil
	server := site.Open(t).Apply(t, "more",
		reader("reports"), reader("payroll"), reader("a, b"), fixture.Policy("invalid", `{"Effect":"Permit"}`), fixture.Policy("diagnostics", fixture.Allow("s3:*", "*")),
		fixture.Identity("tenant", tenant, "re*", "writeonly"), fixture.Identity("intermediate", listedIntermediate, "*"), fixture.Identity("leaf", listedLeaf, "*"), disabled,
	).Start(t)

	ladder := []*devcert.Cert{fixture.CA(t, "step", root)}
	for i := range 10 {
		ladder = append(ladder, fixture.CA(t, "step"+strings.Repeat("+", i+1), ladder[i]))
	}
	rsaKey, err := rsa.GenerateKey(rand.Reader, 2048)
	expect.NoError(t, err)
	_, edKey, err := ed25519.GenerateKey(nil)
	expect.NoError(t, err)
	leaf := func(cn string, issuer *devcert.Cert, edits ...func(*x509.Certificate)) tls.Certificate {
		return fixture.Client(t, cn, issuer, edits...).TLS()
	}
	usages := func(usages ...x509.ExtKeyUsage) func(*x509.Certificate) {
		return func(c *x509.Certificate) { c.ExtKeyUsage = usages }
	}
	cn := asn1.ObjectIdentifier{2, 5, 4, 3}
	shuffled := slices.Concat(ladder[5:10], ladder[:5])

	const bad, denied = "InvalidClientCertificate", "AccessDenied"
	for _, c := range []struct {
		name       string
		cert       tls.Certificate
		code, says string
	}{
		{"ECDSA works", leaf("reports", root), "", ""},
		{"RSA works", fixture.IssueWith(t, devcert.Client("reports"), rsaKey, root).TLS(), "", ""},
		{"Ed25519 works", fixture.IssueWith(t, devcert.Client("reports"), edKey, root).TLS(), "", ""},
		{"the root may be sent along", fixture.Client(t, "reports", root).TLS(root), "", ""},
		{"ten CAs may come in any order", fixture.Client(t, "reports", ladder[9]).TLS(shuffled...), "", ""},
		{"an anchor may be an intermediate", leaf("reports", listedIntermediate), "", ""},
		{"an anchor may be a self-signed leaf", listedLeaf.TLS(), "", ""},
		{"commas and spaces in a CN mean nothing", leaf("a, b", root), "", ""},
		{"a glob allows a policy", leaf("reports", tenant), "", ""},
		{"its literal name allows a built-in", leaf("writeonly", tenant), "", ""},

		{"eleven CAs are too many", fixture.Client(t, "reports", ladder[10]).TLS(ladder...), "TooManyIntermediateCAs", "10"},
		{"there is one leaf", fixture.Client(t, "reports", root).TLS(fixture.Client(t, "payroll", root)), "InvalidParameterValue", "exactly one"},
		{"another's leaf behind one's own proves nothing", fixture.Client(t, "reports", nil).TLS(fixture.Client(t, "reports", root)), "InvalidParameterValue", "exactly one"},
		{"a CA is no leaf", fixture.CA(t, "reports", root, usages(x509.ExtKeyUsageClientAuth)).TLS(), bad, "is a CA"},
		{"no usage is no client usage", leaf("reports", root, usages()), bad, `add "client auth"`},
		{"server usage is no client usage", leaf("reports", root, usages(x509.ExtKeyUsageServerAuth)), bad, `add "client auth"`},
		{"any usage is no client usage", leaf("reports", root, usages(x509.ExtKeyUsageAny)), bad, `add "client auth"`},
		{"the CN is not empty", leaf("", root, func(c *x509.Certificate) { c.DNSNames = []string{"reports"} }), bad, "empty common name"},
		{"there is one CN", leaf("", root, func(c *x509.Certificate) {
			c.Subject.ExtraNames = []pkix.AttributeTypeAndValue{{Type: cn, Value: "reports"}, {Type: cn, Value: "payroll"}}
		}), bad, "more than one common name"},
		{"it has not expired", leaf("reports", root, fixture.Valid(-2*time.Hour, -time.Hour)), bad, "expired"},
		{"it is valid already", leaf("reports", root, fixture.Valid(time.Hour, 2*time.Hour)), bad, "not yet valid"},
		{"its CA has not expired", fixture.Client(t, "reports", expiredCA).TLS(expiredCA), bad, "expired"},
		{"its intermediates are sent", leaf("reports", ladder[0]), bad, "send its intermediates"},
		{"a disabled identity trusts nobody, nor does its intermediate make the root trusted", leaf("reports", stranger), bad, "not trusted"},
		{"a CA of the same name is another CA", leaf("reports", fixture.CA(t, root.Subject.CommonName, nil)), bad, "not trusted"},
		{"system roots are never trusted", leaf("reports", systemRoot), bad, "not trusted"},
		{"a listed leaf issues nothing", leaf("payroll", listedLeaf), bad, "not trusted"},
		{"a listed leaf's key cannot rename itself", fixture.IssueWith(t, devcert.Client("payroll"), listedLeaf.Key, nil).TLS(), bad, "not trusted"},
		{"strangers learn no names", leaf("nothing", nil), bad, "not trusted"},

		{"the CN names a policy", leaf("nothing", root), denied, `"nothing"`},
		{"letter case counts", leaf("Reports", root), denied, `"Reports"`},
		{"a CN is no list", leaf("reports,payroll", root), denied, `"reports,payroll"`},
		{"no other field grants", leaf("nothing", root, func(c *x509.Certificate) { c.Subject.Organization = []string{"consoleAdmin"} }), denied, `"nothing"`},
		{"a CA cannot grant a policy it is not allowed", leaf("payroll", tenant), denied, `"payroll"`},
		{"a glob allows no built-in", leaf("readwrite", tenant), denied, `"readwrite"`},
		{"an invalid policy grants nothing", leaf("invalid", root), denied, `"invalid"`},
		{"a built-in does not stand in for an invalid policy", leaf("diagnostics", root), denied, `"diagnostics"`},
	} {
		t.Run(c.name, func(t *testing.T) {
			response := server.Assume(t, &c.cert, "")
			switch c.code {
			case "":
				expect.NoError(t, server.Accepts(t, response.Credentials(t)))
			case denied:
				response.Want(t, 403, denied, c.says)
			default:
				response.Want(t, 400, c.code, c.says)
			}
		})
	}

	t.Run("only the log tells a missing policy from a forbidden one", func(t *testing.T) {
		missing, forbidden := server.Assume(t, new(leaf("renamed", tenant)), ""), server.Assume(t, new(leaf("payroll", tenant)), "")
		expect.Equal(t, "the message", strings.ReplaceAll(missing.Message, "renamed", "payroll"), forbidden.Message)
		expect.Contains(t, server.Audit(t, missing.RequestID())[0].Reason, "no StsPolicy")
		expect.Contains(t, server.Audit(t, forbidden.RequestID())[0].Reason, `IdentityTLS "tenant"`, "allowedPolicies")
	})
}

func TestSkipVerifyDropsOnlyTheChainCheck(t *testing.T) {
	t.Parallel()
	identity := fixture.Identity("open", nil, "reports")
	identity.Spec.SkipVerify = new(true)
	server := rig.NewSite(t).Apply(t, "all", identity, reader("reports"), reader("payroll")).Start(t)
	assume := func(cn string, edits ...func(*x509.Certificate)) rig.Response {
		return server.Assume(t, new(fixture.Client(t, cn, nil, edits...).TLS()), "")
	}
	assume("reports").OK(t)
	assume("payroll").Want(t, 403, "AccessDenied")
	assume("").Want(t, 400, "InvalidClientCertificate", "empty")
	assume("reports", fixture.Valid(-2*time.Hour, -time.Hour)).Want(t, 400, "InvalidClientCertificate", "expired")
	assume("reports", func(c *x509.Certificate) { c.ExtKeyUsage = nil }).Want(t, 400, "InvalidClientCertificate", "client auth")
	server.AwaitLog(t, "VERIFICATION IS SKIPPED")
	expect.Equal(t, "the metric", server.Metric(t, "certsts_verification_skipped"), 1)
}

func TestSwitches(t *testing.T) {
	t.Parallel()
	const enable, skip = "MINIO_IDENTITY_TLS_ENABLE=", "MINIO_IDENTITY_TLS_SKIP_VERIFY="
	const off, verifies, skips = "STSNotInitialized STSNotInitialized", " InvalidClientCertificate", " "
	for _, c := range []struct {
		name                string
		env                 []string
		enabled, skipVerify *bool
		// want is the codes for a trusted and an untrusted certificate.
		want string
	}{
		{"off unless said", nil, nil, nil, off},
		{"empty is unset", []string{enable, skip}, new(true), nil, verifies},
		{"on fills in", []string{enable + "Enabled", skip + "1"}, nil, nil, skips},
		{"on does not overrule enabled", []string{enable + "on"}, new(false), nil, off},
		{"on does not overrule skipVerify", []string{skip + "TRUE"}, new(true), new(false), verifies},
		{"off overrules enabled", []string{enable + "off"}, new(true), nil, off},
		{"off overrules skipVerify", []string{skip + "0"}, new(true), new(true), verifies},
	} {
		t.Run(c.name, func(t *testing.T) {
			site := rig.NewSite(t)
			identity := fixture.Identity("default", site.CA, "*")
			site.Env, identity.Spec.Enabled, identity.Spec.SkipVerify = c.env, c.enabled, c.skipVerify
			server := site.Apply(t, "identity", identity).Start(t)
			trusted := server.Assume(t, site.Client(t, "readonly"), "")
			expect.Equal(t, "the codes", trusted.Code+" "+server.Assume(t, new(fixture.Client(t, "readonly", nil).TLS()), "").Code, c.want)
			if c.want == off {
				trusted.Want(t, 503, "STSNotInitialized", "MINIO_IDENTITY_TLS_ENABLE")
			}
		})
	}
	t.Run("any other value stops the start", func(t *testing.T) {
		result := rig.Try(t, rig.With(rig.NewSite(t).Command(t), skip+"maybe"))
		expect.Contains(t, result.String(), "exit 2", `MINIO_IDENTITY_TLS_SKIP_VERIFY: "maybe" is neither on nor off`)
	})
}
