package webhook

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"github.com/certsts/certsts/internal/lib/textfile"
	"github.com/certsts/certsts/internal/pki/certfile"
)

// MaxReviewSize is the longest AdmissionReview. An update carries two objects, and the API server takes 3 MiB for each.
const MaxReviewSize = 7 << 20

const maxClientCAFile = 1 << 20

// A ClientAuth verifies the client certificate that the API server presents to webhooks.
type ClientAuth struct {
	// CAFile is read at each handshake, so a change takes effect at once, and an unreadable file admits nobody.
	CAFile string
	// Names are the allowed common names. If there are none, any certificate of those CAs is allowed.
	Names []string
}

// Roots reads the CAs.
func (a ClientAuth) Roots() (*x509.CertPool, error) {
	data, err := textfile.ReadBytes(a.CAFile, maxClientCAFile)
	if err != nil {
		return nil, err
	}
	certs, _, err := certfile.CertificatesOf(certfile.Decode(data))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", a.CAFile, err)
	}
	return poolOf(certs), nil
}

// Verify is a tls.Config.VerifyConnection for a handshake that requires a certificate.
func (a ClientAuth) Verify(state tls.ConnectionState) error {
	roots, err := a.Roots()
	if err != nil {
		return fmt.Errorf("reading --webhook-client-ca-file: %w", err)
	}
	if len(state.PeerCertificates) == 0 {
		return errors.New("the client presented no certificate")
	}
	leaf := state.PeerCertificates[0]
	options := x509.VerifyOptions{Roots: roots, Intermediates: poolOf(state.PeerCertificates[1:]), KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}}
	if _, err := leaf.Verify(options); err != nil {
		return fmt.Errorf("verifying the client's certificate against --webhook-client-ca-file: %w", err)
	}
	if len(a.Names) > 0 && !slices.Contains(a.Names, leaf.Subject.CommonName) {
		return fmt.Errorf("the client's common name %q is not in --webhook-client-names", leaf.Subject.CommonName)
	}
	return nil
}

func poolOf(certs []*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, cert := range certs {
		pool.AddCert(cert)
	}
	return pool
}
