// Package devcert makes certificates, for trials and for tests.
package devcert

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"time"
)

// Lifetime is how long the templates last.
const Lifetime = 2 * 365 * 24 * time.Hour

// A Cert is a certificate with its key.
type Cert struct {
	*x509.Certificate
	Key crypto.Signer
}

func template(cn string) *x509.Certificate {
	now := time.Now()
	return &x509.Certificate{
		Subject: pkix.Name{CommonName: cn}, NotBefore: now.Add(-time.Hour), NotAfter: now.Add(Lifetime),
		KeyUsage: x509.KeyUsageDigitalSignature, BasicConstraintsValid: true,
	}
}

// CA returns the template of a CA.
func CA(name string) *x509.Certificate {
	t := template(name)
	t.IsCA, t.KeyUsage = true, x509.KeyUsageCertSign|x509.KeyUsageCRLSign
	return t
}

// Client returns the template of a client certificate.
func Client(cn string) *x509.Certificate {
	t := template(cn)
	t.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
	return t
}

// Server returns the template of a serving certificate for names and addresses.
func Server(hosts ...string) *x509.Certificate {
	t := template("certsts")
	t.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			t.IPAddresses = append(t.IPAddresses, ip)
		} else {
			t.DNSNames = append(t.DNSNames, host)
		}
	}
	return t
}

// Issue signs a template. With no key it makes one on P-256, and with no issuer it self-signs.
func Issue(t *x509.Certificate, key crypto.Signer, issuer *Cert) (_ *Cert, err error) {
	if key == nil {
		if key, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader); err != nil {
			return nil, err
		}
	}
	if issuer == nil {
		issuer = &Cert{t, key}
	}
	der, err := x509.CreateCertificate(rand.Reader, t, issuer.Certificate, key.Public(), issuer.Key)
	if err != nil {
		return nil, err
	}
	cert, err := x509.ParseCertificate(der)
	return &Cert{cert, key}, err
}

// PEM returns the certificate.
func (c *Cert) PEM() string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: c.Raw}))
}

// KeyPEM returns the key, in PKCS#8.
func (c *Cert) KeyPEM() (string, error) {
	der, err := x509.MarshalPKCS8PrivateKey(c.Key)
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})), err
}

// TLS returns the certificate as a handshake sends it, followed by others.
func (c *Cert) TLS(others ...*Cert) tls.Certificate {
	pair := tls.Certificate{Certificate: [][]byte{c.Raw}, PrivateKey: c.Key, Leaf: c.Certificate}
	for _, other := range others {
		pair.Certificate = append(pair.Certificate, other.Raw)
	}
	return pair
}
