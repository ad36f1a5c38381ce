package admission

import (
	"crypto/x509"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"

	"github.com/certsts/certsts/internal/snapshot"
)

var (
	oidBasicConstraints = asn1.ObjectIdentifier{2, 5, 29, 19}
	oidKeyUsage         = asn1.ObjectIdentifier{2, 5, 29, 15}
	oidExtKeyUsage      = asn1.ObjectIdentifier{2, 5, 29, 37}
	oidClientAuth       = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 3, 2}

	errCA = errors.New("the request is for a CA; set isCA to false")
)

// keyCertSign is a bit of the key usage extension.
const keyCertSign = 5

// readCSR returns the CN that would be signed, if the CSR itself asks for nothing
// more than a client certificate. It decodes as cert-manager does, so that both see the same CSR.
func readCSR(text []byte) (string, error) {
	block, _ := pem.Decode(text)
	if block == nil {
		return "", errors.New("spec.request is not a PEM certificate signing request")
	}
	csr, err := x509.ParseCertificateRequest(block.Bytes)
	if err != nil {
		return "", fmt.Errorf("spec.request cannot be parsed: %w", err)
	}
	for _, extension := range csr.Extensions {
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
			return "", fmt.Errorf("the extension %s of spec.request cannot be parsed", extension.Id)
		case constraints.IsCA || bits.At(keyCertSign) == 1:
			return "", errCA
		case slices.ContainsFunc(usages, func(usage asn1.ObjectIdentifier) bool { return !usage.Equal(oidClientAuth) }):
			return "", errors.New("spec.request asks for an extended key usage other than client auth; remove it")
		}
	}
	cn, err := snapshot.CommonName(csr.Subject)
	if err != nil {
		return "", fmt.Errorf("the request %w", err)
	}
	return cn, nil
}
