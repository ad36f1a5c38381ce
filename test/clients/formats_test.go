//go:build clients

package clients

import (
	"path/filepath"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// withOpenSSL makes certificates as people do, and saves each in all the forms that they have.
const withOpenSSL = `
key() { openssl req -new -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout $1.key -subj "$2" "${@:3}"; }
sign() { key $1 "$2" | openssl x509 -req -CA $3.pem -CAkey $3.key -set_serial $RANDOM -extfile <(printf "${4:-extendedKeyUsage=clientAuth}") -out $1.pem; }
key ca /CN=CA -x509 -out ca.pem
sign good /CN=readonly ca
sign revoked /CN=readonly ca
sign server /CN=server ca subjectAltName=IP:127.0.0.1
key v1 /CN=old | openssl x509 -req -signkey v1.key -out v1.pem
sign of-v1 /CN=readonly v1
for kind in critical, ""; do
  sign "${kind%,}limited" "/CN=${kind%,}limited" ca "basicConstraints=CA:TRUE\nnameConstraints=${kind}permitted;dirName:name\n[name]\nO=Ours"
  for o in ours Theirs; do
    sign "${kind%,}$o" /O=$o/CN=readonly "${kind%,}limited"
    cat "${kind%,}limited.pem" >>"${kind%,}$o.pem"
  done
done
for name in ca good server; do
  openssl x509 -in $name.pem -outform DER -out $name.der
  openssl x509 -in $name.pem -trustout -addtrust clientAuth -addtrust serverAuth -out $name.trusted
  openssl crl2pkcs7 -nocrl -certfile $name.pem -out $name.p7b
  openssl crl2pkcs7 -nocrl -certfile $name.pem -outform DER -out $name.p7c
  base64 $name.pem >$name.b64
done
openssl pkcs12 -export -in good.pem -inkey good.key -certfile ca.pem -passout pass:secret -out good.p12
printf 'secret\r\n' >password
printf '[ca]\ndefault_ca=it\n[it]\ndatabase=index\ndefault_md=sha256\ndefault_crl_days=1\ncertificate=ca.pem\nprivate_key=ca.key' >config
touch index && openssl ca -config config -revoke revoked.pem && openssl ca -config config -gencrl -out crl.pem
openssl crl -in crl.pem -noout -text | grep 'Version 1'
openssl crl -in crl.pem -outform DER -out crl.der
openssl crl2pkcs7 -in crl.pem -out crl.p7b
openssl crl2pkcs7 -in crl.pem -outform DER -out crl.p7c
base64 crl.pem >crl.b64
cp crl.pem crl.trusted
`

func TestCertificatesAsPeopleHaveThem(t *testing.T) {
	t.Parallel()
	find(t, "openssl")
	dir := t.TempDir()
	rig.Run(t, rig.Shell(dir, withOpenSSL))
	read := func(name string) []byte { return []byte(rig.ReadFile(t, filepath.Join(dir, name))) }
	source := func(key string) v1alpha1.Source {
		return v1alpha1.Source{ConfigMapRef: &v1alpha1.KeyRef{Name: "files", Key: key}}
	}
	for _, form := range []string{"pem", "der", "trusted", "p7b", "p7c", "b64"} {
		t.Run(form, func(t *testing.T) {
			identity := fixture.Identity("default", nil, "*")
			identity.Spec.Trust, identity.Spec.CRLs = []v1alpha1.TrustSource{{Source: source("ca")}, {Source: source("v1")}}, []v1alpha1.CRLSource{{Source: source("crl")}}
			site := rig.NewSite(t).Apply(t, "all", identity, &corev1.ConfigMap{
				TypeMeta: metav1.TypeMeta{APIVersion: "v1", Kind: "ConfigMap"}, ObjectMeta: metav1.ObjectMeta{Name: "files"},
				BinaryData: map[string][]byte{"ca": read("ca." + form), "crl": read("crl." + form), "v1": read("v1.pem")},
			})
			server := site.Start(t, "--tls-cert-file", dir+"/server."+form, "--tls-key-file", dir+"/server.key")
			login := func(flags string, variables ...string) string {
				cmd := rig.Command(rig.Binary(t, "certsts"), append([]string{"login", "--endpoint", server.STS, "--ca", "ca." + form}, strings.Fields(flags)...)...)
				cmd.Dir = dir
				return rig.Try(t, rig.With(cmd, variables...)).String()
			}
			for flags, says := range map[string]string{
				"--key good.key --cert good." + form:       "exit 0",
				"--cert good.p12 --password-file password": "exit 0",
				"--cert good.p12":                          "password of this PKCS#12 keystore is wrong or missing",
				"--key revoked.key --cert revoked.pem":     "is revoked",
				"--key of-v1.key --cert of-v1.pem":         "is in spec.trust, but is a version 1 certificate",

				"--key ours.key --cert ours.pem": "exit 0", "--key criticalours.key --cert criticalours.pem": "exit 0",
				"--key Theirs.key --cert Theirs.pem": "name constraints", "--key criticalTheirs.key --cert criticalTheirs.pem": "name constraints",
			} {
				expect.Contains(t, login(flags), says)
			}
			expect.Contains(t, login("--cert good.p12", "CERTSTS_PASSWORD=secret"), "exit 0")
			server.AwaitLog(t, "is a version 1 certificate")
		})
	}
}
