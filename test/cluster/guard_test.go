//go:build cluster

package cluster

import (
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/base64"
	"fmt"
	"testing"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

const guarded, clientAuth = "{kind: ClusterIssuer, name: certsts}", "[client auth]"

// A request is a hand-made CertificateRequest, as csi-driver also makes them.
type request struct {
	cn, issuer, usages string
	isCA               bool
	edit               func(*x509.CertificateRequest)
}

func (q request) try(t *testing.T, r *release, namespace string) string {
	t.Helper()
	template := &x509.CertificateRequest{Subject: pkix.Name{CommonName: q.cn}}
	if q.edit != nil {
		q.edit(template)
	}
	der, err := x509.CreateCertificateRequest(rand.Reader, template, fixture.Client(t, "", nil).Key)
	expect.NoError(t, err)
	return r.TryApply(t, fmt.Sprintf("{apiVersion: cert-manager.io/v1, kind: CertificateRequest, metadata: {name: by-hand}, spec: {issuerRef: %s, usages: %s, isCA: %t, request: %s}}",
		q.issuer, q.usages, q.isCA, base64.StdEncoding.EncodeToString([]byte(fixture.PEM("CERTIFICATE REQUEST", der)))), "-n", namespace, "--dry-run=server").String()
}

func extension(id asn1.ObjectIdentifier, value ...byte) func(*x509.CertificateRequest) {
	return func(csr *x509.CertificateRequest) { csr.ExtraExtensions = []pkix.Extension{{Id: id, Value: value}} }
}

func testGuard(t *testing.T, r *release) {
	admin := fixture.Policy("consoleAdmin")
	admin.Spec.IssuableIn = []string{"platform-*"}
	r.apply(t, admin)
	r.awaitReason(t, "stspolicy/consoleadmin", "Ready")
	const allowed, elsewhere = "reportsWriter", `may not be issued in the namespace "team-a"`
	twoNames := func(csr *x509.CertificateRequest) {
		cn := asn1.ObjectIdentifier{2, 5, 4, 3}
		csr.Subject.ExtraNames = []pkix.AttributeTypeAndValue{{Type: cn, Value: "consoleAdmin"}, {Type: cn, Value: allowed}}
	}
	for _, c := range []struct {
		name string
		request
		says string
	}{
		{"the allowed CN is admitted", request{cn: allowed, issuer: guarded, usages: clientAuth}, "exit 0"},
		{"another issuer is left alone", request{cn: "consoleAdmin", issuer: "{kind: ClusterIssuer, name: other}", usages: "[]"}, "exit 0"},
		{"so is an Issuer of the same name", request{cn: "consoleAdmin", issuer: "{name: certsts}", usages: "[]"}, "exit 0"},
		{"and another group's", request{cn: "consoleAdmin", issuer: "{group: example.com, kind: ClusterIssuer, name: certsts}", usages: "[]"}, "exit 0"},
		{"consoleAdmin is refused", request{cn: "consoleAdmin", issuer: guarded, usages: clientAuth}, elsewhere},
		{"with the group given too", request{cn: "consoleAdmin", issuer: "{group: cert-manager.io, kind: ClusterIssuer, name: certsts}", usages: clientAuth}, elsewhere},
		{"or as one of two names", request{issuer: guarded, usages: clientAuth, edit: twoNames}, "more than one common name"},
		{"a name cannot be claimed in advance", request{cn: "reportsLater", issuer: guarded, usages: clientAuth}, "no StsPolicy"},
		{"no CA", request{cn: allowed, issuer: guarded, usages: clientAuth, isCA: true}, "isCA"},
		{"no CA by the CSR", request{cn: allowed, issuer: guarded, usages: clientAuth, edit: extension(asn1.ObjectIdentifier{2, 5, 29, 19}, 0x30, 3, 1, 1, 0xff)}, "isCA"},
		{"no server", request{cn: allowed, issuer: guarded, usages: "[client auth, server auth]"}, `"server auth" is not allowed`},
		{"no server by the CSR", request{cn: allowed, issuer: guarded, usages: clientAuth, edit: extension(asn1.ObjectIdentifier{2, 5, 29, 37}, 0x30, 10, 6, 8, 0x2b, 6, 1, 5, 5, 7, 3, 1)}, "other than client auth"},
		{"not any usage", request{cn: allowed, issuer: guarded, usages: "[client auth, any]"}, `"any" is not allowed`},
		{"not the default usages", request{cn: allowed, issuer: guarded, usages: "[]"}, `add "client auth"`},
	} {
		t.Run(c.name, func(t *testing.T) { expect.Contains(t, c.try(t, r, "team-a"), c.says) })
	}

	const certificate = "{apiVersion: cert-manager.io/v1, kind: Certificate, metadata: {name: %s, namespace: team-a}, spec: {secretName: %[1]s, %s, usages: [client auth], issuerRef: %s}}"
	for name, subject := range map[string]string{"by-name": "commonName: consoleAdmin", "by-subject": `literalSubject: "O=a,CN=consoleAdmin"`} {
		r.Apply(t, fmt.Sprintf(certificate, name, subject, guarded))
		rig.Eventually(t, name+" is refused", func() error {
			return expect.Says(r.Kubectl(t, "-n", "team-a", "describe", "certificate", name), elsewhere)
		})
		expect.Lacks(t, r.Kubectl(t, "-n", "team-a", "get", "certificaterequests", "-o", "name"), name)
	}
	r.Kubectl(t, "-n", "team-a", "delete", "certificate", "by-subject")

	// cert-manager tries again by itself.
	admin.Spec.IssuableIn = []string{"team-?"}
	r.apply(t, admin)
	expect.Equal(t, "the CN", r.certificate(t, "team-a", "by-name").Leaf.Subject.CommonName, "consoleAdmin")
}
