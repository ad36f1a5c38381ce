package snapshot

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/certsts/certsts/internal/apierr"
	"github.com/certsts/certsts/internal/switches"
)

const (
	// MaxIntermediates is how many CA certificates may follow the leaf.
	MaxIntermediates = 10
	// maxSerialBits is three times what RFC 5280 allows.
	maxSerialBits = 480
)

// The codes of the refusals.
var (
	notInitialized     = apierr.Kind{Status: http.StatusServiceUnavailable, Code: "STSNotInitialized"}
	tooManyCAs         = apierr.Kind{Status: http.StatusBadRequest, Code: "TooManyIntermediateCAs"}
	InvalidCertificate = apierr.Kind{Status: http.StatusBadRequest, Code: "InvalidClientCertificate"}
	InvalidParameter   = apierr.Kind{Status: http.StatusBadRequest, Code: "InvalidParameterValue"}
	MissingParameter   = apierr.Kind{Status: http.StatusBadRequest, Code: "MissingParameter"}
)

// A Check is one thing that must hold of a certificate.
type Check string

// The checks.
const (
	CheckEnabled  Check = "certificate identity is enabled"
	CheckShape    Check = "one leaf, then at most 10 CAs"
	CheckValidity Check = "within its validity period"
	CheckUsage    Check = "has the client-authentication usage"
	CheckName     Check = "has one common name"
	CheckRevoked  Check = "is not revoked"
	CheckTrusted  Check = "chains to a trusted CA"
	CheckAllowed  Check = "that CA may vouch for the name"
	CheckPolicy   Check = "a valid policy has the name"
)

// Checks lists the checks in the order in which they are made.
var Checks = []Check{CheckEnabled, CheckShape, CheckValidity, CheckUsage, CheckName, CheckRevoked, CheckTrusted, CheckAllowed, CheckPolicy}

// A Refusal is the first check that failed.
type Refusal struct {
	Check Check
	Err   *apierr.Error
}

func (r *Refusal) Error() string { return r.Err.Error() }
func (r *Refusal) Unwrap() error { return r.Err }

// Enabled returns a refusal unless some identity is enabled.
func (s *Snapshot) Enabled() error {
	if s.enabled {
		return nil
	}
	err := notInitialized.New("certificate identity is not enabled; set spec.enabled to true in an IdentityTLS (the chart's identityTLS.enabled), or " + switches.EnvEnable + "=on")
	if s.Env.Or(s.Stored).Enable == switches.Off {
		err = notInitialized.New("certificate identity is switched off; to enable it, unset " + switches.EnvEnable + " and delete the stored switches")
	}
	return &Refusal{CheckEnabled, err}
}

// checkCertificates makes the checks that need no trust. They apply even where verification is skipped.
func checkCertificates(certs []*x509.Certificate, now time.Time) *Refusal {
	if len(certs) == 0 {
		return &Refusal{CheckShape, MissingParameter.New("no client certificate was sent; if a proxy stands in front of certsts, it needs TLS passthrough")}
	}
	leaf, cas := certs[0], certs[1:]
	_, nameErr := CommonName(leaf.Subject)
	switch {
	case leaf.IsCA:
		return &Refusal{CheckShape, InvalidCertificate.New("the client certificate is a CA; use a leaf certificate, with isCA false")}
	case slices.ContainsFunc(cas, func(c *x509.Certificate) bool { return !c.IsCA }):
		return &Refusal{CheckShape, InvalidParameter.New("more than one leaf certificate was sent; send exactly one, followed only by CA certificates")}
	case len(cas) > MaxIntermediates:
		return &Refusal{CheckShape, tooManyCAs.Newf("%d CA certificates were sent, and the limit is %d", len(cas), MaxIntermediates)}
	case slices.ContainsFunc(certs, func(c *x509.Certificate) bool { return c.SerialNumber.BitLen() > maxSerialBits }):
		return &Refusal{CheckShape, InvalidCertificate.Newf("a certificate's serial number is longer than %d bits", maxSerialBits)}
	case now.Before(leaf.NotBefore):
		return &Refusal{CheckValidity, InvalidCertificate.Newf("the certificate is not yet valid: it starts at %s, and the server's time is %s", date(leaf.NotBefore), date(now))}
	case !now.Before(leaf.NotAfter):
		return &Refusal{CheckValidity, InvalidCertificate.Newf("the certificate expired at %s; renew it", date(leaf.NotAfter))}
	case !slices.Contains(leaf.ExtKeyUsage, x509.ExtKeyUsageClientAuth):
		return &Refusal{CheckUsage, InvalidCertificate.New(`the certificate has no client-authentication usage; add "client auth" to the Certificate's usages`)}
	case nameErr != nil:
		return &Refusal{CheckName, InvalidCertificate.New("the certificate " + nameErr.Error())}
	}
	return nil
}

var oidCommonName = asn1.ObjectIdentifier{2, 5, 4, 3}

// CommonName returns a subject's one CN. Of several, programs differ on which counts.
func CommonName(subject pkix.Name) (string, error) {
	count := 0
	for _, attribute := range subject.Names {
		if attribute.Type.Equal(oidCommonName) {
			count++
		}
	}
	switch {
	case count > 1:
		return "", errors.New("has more than one common name (CN); give it only the policy's name")
	case subject.CommonName == "":
		return "", errors.New("has an empty common name (CN); set commonName to a policy's name")
	}
	return subject.CommonName, nil
}
