package e2e

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"net/url"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/pki/devcert"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// svid returns a certificate with both usages and a SPIFFE ID, as SPIRE and csi-driver-spiffe make them.
func svid(t *testing.T, ca *devcert.Cert, path string, subject pkix.Name) *devcert.Cert {
	t.Helper()
	return fixture.Client(t, "", ca, func(c *x509.Certificate) {
		c.Subject, c.URIs = subject, []*url.URL{{Scheme: "spiffe", Host: "prod.example", Path: path}}
		c.KeyUsage |= x509.KeyUsageKeyEncipherment | x509.KeyUsageKeyAgreement
		if c.ExtKeyUsage = append(c.ExtKeyUsage, x509.ExtKeyUsageServerAuth); subject.CommonName != "" {
			c.DNSNames = []string{subject.CommonName}
		}
	})
}

func TestSPIFFEWorkloads(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed)
	old, next := fixture.CA(t, "spire 1", nil), fixture.CA(t, "spire 2", nil)
	identity := fixture.Identity("spire", nil, "lake", "readonly")
	identity.Spec.Trust = []v1alpha1.TrustSource{{Source: v1alpha1.Source{ConfigMapRef: &v1alpha1.KeyRef{Name: "spire-bundle", Key: "bundle.crt"}}}}
	identity.Spec.TrustDomain, identity.Spec.Mappings = "prod.example", []v1alpha1.Mapping{{SPIFFEPath: "/ns/*/sa/etl", Policy: "lake"}}
	apply := func(bundle string) {
		st.applyAndAwait(t, "spire", identity, fixture.Policy("lake", fixture.Allow("s3:*", "data/${aws:PrincipalTag/kubernetes-namespace}/*")), &corev1.ConfigMap{
			TypeMeta: metav1.TypeMeta{APIVersion: "v1", Kind: "ConfigMap"}, ObjectMeta: metav1.ObjectMeta{Name: "spire-bundle"}, Data: map[string]string{"bundle.crt": bundle},
		})
	}
	apply(old.PEM())
	var credentials rig.Credentials
	spire := pkix.Name{Country: []string{"US"}, Organization: []string{"SPIRE"}}
	for _, subject := range []pkix.Name{{}, spire, {Country: spire.Country, Organization: spire.Organization, CommonName: "readonly"}} {
		credentials = st.Login(t, new(svid(t, old, "/ns/a/sa/etl", subject).TLS()), "")
		event := st.Audit(t, st.Call(t, credentials, "GET /data/a/key", "").OK(t).RequestID())[0]
		expect.Equal(t, "who called", []string{event.Policy, event.Namespace, event.ServiceAccount}, []string{"lake", "a", "etl"})
		st.Call(t, credentials, "GET /data/b/key", "").Want(t, 403, "AccessDenied")
		expect.Contains(t, st.Whoami(t, credentials).OK(t).Body, "<UserId>tls:lake", "ns/a/sa/etl")
		st.Assume(t, new(svid(t, old, "/ns/a/sa/web", subject).TLS()), "").Want(t, 403, "AccessDenied")
	}
	// The site's CA has no trustDomain, so the ID in its certificates counts for nothing.
	st.Call(t, st.Login(t, new(svid(t, st.site.CA, "/ns/a/sa/etl", pkix.Name{CommonName: "lake"}).TLS()), ""), "GET /data/a/key", "").Want(t, 403, "AccessDenied")

	renewed := svid(t, next, "/ns/a/sa/etl", spire)
	apply(old.PEM() + next.PEM())
	expect.NoError(t, st.Accepts(t, credentials))
	fresh := st.Login(t, new(renewed.TLS()), "")
	apply(next.PEM())
	st.Whoami(t, credentials).Want(t, 403, "AccessDenied", "no longer trusted")
	expect.Contains(t, certsts(t, "explain", "--manifests", st.site.Path("manifests"), "--cert-dir", st.site.WriteSecret(t, "svid", renewed),
		"--action", "s3:GetObject", "--resource", "data/a/key").String(), "ALLOWED", "spiffe://prod.example/ns/a/sa/etl", "lake")

	identity.Spec.Mappings[0].Policy = "readonly"
	apply(next.PEM())
	st.Call(t, fresh, "GET /data/b/key", "").OK(t)
	st.Call(t, fresh, "PUT /data/a/key", "").Want(t, 403, "AccessDenied")
	st.Revoke(t, st.as(t, "consoleAdmin"), "&user=readonly&fullRevoke=true").Want(t, 204, "")
	expect.NoError(t, st.Revoked(t, fresh))
}

func TestAKeyPrefixForEachDevice(t *testing.T) {
	t.Parallel()
	st, ca := stubbed(t, succeed), fixture.CA(t, "devices", nil)
	identity := fixture.Identity("devices", ca, "devices")
	identity.Spec.Mappings, identity.Spec.Tags = []v1alpha1.Mapping{{CommonName: "device-*", Policy: "devices"}}, []v1alpha1.Tag{"x509Subject/OU"}
	directory := func(field string) string {
		return fixture.Allow("s3:*", "data/${aws:PrincipalTag/x509Subject/"+field+"}/*")
	}
	st.applyAndAwait(t, "devices", identity, fixture.Policy("devices", directory("CN"), directory("OU"), directory("O")))
	device := func(cn string, units ...string) rig.Response {
		return st.Assume(t, new(fixture.Client(t, cn, ca, func(c *x509.Certificate) {
			c.Subject.OrganizationalUnit, c.Subject.Organization = units, []string{"unlisted"}
		}).TLS()), "")
	}
	device("device-1/x").Want(t, 403, "AccessDenied")
	for _, c := range []struct {
		rig.Response
		own, others []string
	}{
		{device("device-1", "red"), []string{"device-1", "red"}, []string{"device-2", "unlisted"}},
		{device("device-*", "*"), []string{"device-*"}, []string{"device-2"}},
		{device("device-1", "red", "blue"), []string{"device-1"}, []string{"red", "blue"}},
		{device("device-1", "device-2/inner"), nil, []string{"device-2/inner"}},
	} {
		for _, directory := range c.own {
			st.Call(t, c.Credentials(t), "GET /data/"+directory+"/key", "").OK(t)
		}
		for _, directory := range c.others {
			st.Call(t, c.Credentials(t), "GET /data/"+directory+"/key", "").Want(t, 403, "AccessDenied")
		}
	}
}
