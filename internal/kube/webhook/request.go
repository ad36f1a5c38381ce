package webhook

import (
	"cmp"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
	"time"

	cmapi "github.com/cert-manager/cert-manager/pkg/apis/certmanager/v1"

	"github.com/certsts/certsts/internal/auth/certauth"
	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/pki/certfile"
	"github.com/certsts/certsts/internal/pki/trust"
)

// The functions here return the names of a request, or of its certificate, if it is for a TLS client and nothing more.

var (
	oidBasicConstraints = asn1.ObjectIdentifier{2, 5, 29, 19}
	oidKeyUsage         = asn1.ObjectIdentifier{2, 5, 29, 15}
	oidExtKeyUsage      = asn1.ObjectIdentifier{2, 5, 29, 37}

	errCA = errors.New("the request is for a CA; set isCA to false")

	clientUsages = []cmapi.KeyUsage{
		cmapi.UsageClientAuth, cmapi.UsageDigitalSignature, cmapi.UsageSigning, cmapi.UsageKeyEncipherment, cmapi.UsageKeyAgreement,
	}
)

func (w *Webhooks) readRequest(spec *cmapi.CertificateRequestSpec) (none certauth.Subject, err error) {
	if err := checkSpec(spec, w.MaxDuration); err != nil {
		return none, err
	}
	// This decodes as cert-manager does, so that both see the same CSR.
	block, _ := pem.Decode(spec.Request)
	if block == nil {
		return none, errors.New("spec.request is not a PEM certificate signing request")
	}
	csr, err := x509.ParseCertificateRequest(block.Bytes)
	if err != nil {
		return none, fmt.Errorf("spec.request cannot be parsed: %w", err)
	}
	if err := checkExtensions("spec.request", csr.Extensions); err != nil {
		return none, err
	}
	if err := w.checkHostNames(hostNames(csr.Subject.CommonName, csr.DNSNames, csr.IPAddresses)); err != nil {
		return none, err
	}
	subject, err := certauth.SubjectOfRequest(csr)
	if err != nil {
		return none, fmt.Errorf("the request %w", err)
	}
	return subject, nil
}

func checkSpec(spec *cmapi.CertificateRequestSpec, maxDuration time.Duration) error {
	if spec.IsCA {
		return errCA
	}
	for _, usage := range spec.Usages {
		if !slices.Contains(clientUsages, usage) {
			return fmt.Errorf(`the usage %s is not allowed; set usages to ["client auth", "digital signature"]`, apierr.Quote(string(usage)))
		}
	}
	if !slices.Contains(spec.Usages, cmapi.UsageClientAuth) {
		return errors.New(`the request has no client-authentication usage; add "client auth" to the Certificate's usages`)
	}
	duration := cmapi.DefaultCertificateDuration
	if spec.Duration != nil {
		duration = spec.Duration.Duration
	}
	if maxDuration > 0 && duration > maxDuration {
		return fmt.Errorf("the certificate would last %s; set its duration to at most %s, the guard's maxDuration", duration, maxDuration)
	}
	return nil
}

func checkExtensions(what string, extensions []pkix.Extension) (err error) {
	// keyCertSign is a bit of the key usage extension.
	const keyCertSign = 5
	for _, extension := range extensions {
		var constraints struct {
			IsCA bool `asn1:"optional"`
		}
		var bits asn1.BitString
		var usages []asn1.ObjectIdentifier
		switch {
		case extension.Id.Equal(oidBasicConstraints):
			_, err = asn1.Unmarshal(extension.Value, &constraints)
		case extension.Id.Equal(oidKeyUsage):
			_, err = asn1.Unmarshal(extension.Value, &bits)
		case extension.Id.Equal(oidExtKeyUsage):
			_, err = asn1.Unmarshal(extension.Value, &usages)
		}
		switch {
		case err != nil:
			return fmt.Errorf("the extension %s of %s cannot be parsed", extension.Id, what)
		case constraints.IsCA || bits.At(keyCertSign) == 1:
			return errCA
		case slices.ContainsFunc(usages, func(usage asn1.ObjectIdentifier) bool { return !usage.Equal(certfile.PurposeClient) }):
			return fmt.Errorf("%s has an extended key usage other than client auth; remove it", what)
		}
	}
	return nil
}

// issued is a certificate that a request is about to be given.
type issued struct {
	subject certauth.Subject
	// chain has the leaf first, and then all the CAs that the issuer names.
	chain []*x509.Certificate
}

func (w *Webhooks) readIssued(status *cmapi.CertificateRequestStatus) (*issued, error) {
	maxDuration := w.MaxDuration
	const what = "the signed certificate"
	chain, _, err := certfile.CertificatesOf(certfile.Decode(status.Certificate))
	if err != nil {
		return nil, fmt.Errorf("status.certificate: %w", err)
	}
	leaf := chain[0]
	if err := cmp.Or(checkExtensions(what, leaf.Extensions), w.checkHostNames(HostNamesOf(leaf))); err != nil {
		return nil, err
	}
	subject, err := certauth.SubjectOf(leaf)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s %w", what, err)
	case len(leaf.ExtKeyUsage) == 0:
		return nil, errors.New(what + " has no extended key usage, and so could pose as a server")
	case maxDuration > 0 && time.Until(leaf.NotAfter) > maxDuration+trust.ClockLeeway:
		return nil, fmt.Errorf("%s lasts until %s, which is longer than the guard's maxDuration of %s", what, leaf.NotAfter.UTC(), maxDuration)
	}
	roots, _, _ := certfile.CertificatesOf(certfile.Decode(status.CA)) // an issuer need not name its root
	return &issued{subject: subject, chain: append(chain, roots...)}, nil
}
