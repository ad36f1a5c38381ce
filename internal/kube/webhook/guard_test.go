package webhook

import (
	"cmp"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"net/url"
	"testing"
	"time"

	cmapi "github.com/cert-manager/cert-manager/pkg/apis/certmanager/v1"
	cmmeta "github.com/cert-manager/cert-manager/pkg/apis/meta/v1"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/pki/devcert"
	"github.com/certsts/certsts/internal/snapshot"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
)

func TestGuardChecksThePolicyThatACertificateWouldGet(t *testing.T) {
	plainCA, mappedCA := fixture.CA(t, "plain", nil), fixture.CA(t, "mapped", nil)
	plain, mapped := fixture.Identity("plain", nil, "*"), fixture.Identity("mapped", nil, "*")
	resources := snapshot.Resources{Identities: []*v1alpha1.IdentityTLS{plain, mapped}, Objects: map[snapshot.Ref]snapshot.Object{
		{Kind: snapshot.KindClusterIssuer, Name: "plain"}:  {Data: map[string][]byte{"tls.crt": []byte(plainCA.PEM())}},
		{Kind: snapshot.KindClusterIssuer, Name: "mapped"}: {Data: map[string][]byte{"tls.crt": []byte(mappedCA.PEM())}},
	}}
	for _, identity := range resources.Identities {
		identity.Spec.TrustDomain, identity.Spec.Trust = "prod", []v1alpha1.TrustSource{{IssuerRef: &v1alpha1.IssuerRef{Kind: "ClusterIssuer", Name: identity.Name}}}
	}
	mapped.Spec.Mappings = []v1alpha1.Mapping{{SPIFFEPath: "/ns/*/sa/etl", Policy: "lake"}, {CommonName: "*", Policy: "payroll"}}
	for name, namespace := range map[string]string{"lake": "a", "payroll": "hr"} {
		p := fixture.Policy(name, fixture.Allow("s3:*", "*"))
		p.Spec.IssuableIn, resources.Policies = []string{namespace}, append(resources.Policies, p)
	}
	w := &Webhooks{Snapshots: snapshot.NewPublisher(snapshot.Options{Now: time.Now}, fixture.Quiet), Namespace: "certsts"}
	w.Snapshots.SetResources(resources)

	const own, admitted = "spiffe://prod/ns/a/sa/etl", "<nil>"
	for _, c := range []struct {
		issuer, cn string
		ids        []string
		// made is the response to the request, and signed that to its certificate, where it differs.
		made, signed string
	}{
		{issuer: "plain", cn: "lake", ids: []string{own}, made: admitted},
		{issuer: "plain", cn: "lake", ids: []string{"spiffe://prod/ns/b/sa/etl"}, made: "of the form spiffe://prod/ns/a/sa/NAME"},
		{issuer: "plain", cn: "lake", ids: []string{"spiffe://test/ns/a/sa/etl"}, made: "of the form"},
		{issuer: "plain", cn: "lake", ids: []string{own, "spiffe://prod/ns/b/sa/etl"}, made: "may have one SPIFFE ID"},
		{issuer: "plain", cn: "lake", ids: []string{"spiffe://prod/host/a"}, made: "of the form"},
		{issuer: "plain", ids: []string{own}, made: "empty common name"},
		{issuer: "mapped", ids: []string{own}, made: admitted},
		{issuer: "mapped", cn: "lake", made: `"payroll" may not be issued in the namespace "a"`},
		// This replica has not heard of the issuer, and learns from the certificate whose CA it has.
		{issuer: "new", cn: "payroll", made: "may not be issued"},
		{issuer: "new", cn: "lake", ids: []string{"spiffe://later/ns/b/sa/etl"}, made: "of another namespace", signed: "of the form"},
		{issuer: "unknown", cn: "lake", ids: []string{"spiffe://prod/ns/b/sa/etl"}, made: "of another namespace"},
		{issuer: "unknown", cn: "lake", ids: []string{own}, made: admitted},
		{issuer: "new", cn: "lake", made: admitted, signed: `"payroll" may not be issued`},
	} {
		template := &x509.CertificateRequest{Subject: pkix.Name{CommonName: c.cn}}
		for _, text := range c.ids {
			id, err := url.Parse(text)
			expect.NoError(t, err)
			template.URIs = append(template.URIs, id)
		}
		ca := cmp.Or(map[string]*devcert.Cert{"plain": plainCA, "unknown": fixture.CA(t, "trusted by nobody now", nil)}[c.issuer], mappedCA)
		cert := fixture.Client(t, c.cn, ca, func(cert *x509.Certificate) { cert.URIs = template.URIs })
		csr, err := x509.CreateCertificateRequest(rand.Reader, template, cert.Key)
		expect.NoError(t, err)
		request := &cmapi.CertificateRequest{Spec: cmapi.CertificateRequestSpec{
			IssuerRef: cmmeta.IssuerReference{Kind: "ClusterIssuer", Name: c.issuer}, Usages: []cmapi.KeyUsage{cmapi.UsageClientAuth}, Request: []byte(fixture.PEM("CERTIFICATE REQUEST", csr)),
		}}
		request.Namespace, request.Status.Certificate = "a", []byte(cert.PEM())
		expect.Contains(t, fmt.Sprint(w.checkRequest(request, false)), c.made)
		expect.Contains(t, fmt.Sprint(w.checkRequest(request, true)), cmp.Or(c.signed, c.made))
		request.Status.Certificate = []byte(fixture.CA(t, c.cn, ca).PEM())
		expect.Fails(t, w.checkRequest(request, true), "for a CA")
	}
}
