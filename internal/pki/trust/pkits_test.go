package trust_test

import (
	"crypto/x509"
	"go/build"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/certsts/certsts/internal/pki/certfile"
	"github.com/certsts/certsts/internal/pki/trust"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
)

// TestNISTPathValidation runs NIST's PKITS, as Go's tree has it. That has no CRLs, so the cases that turn on one are left out.
func TestNISTPathValidation(t *testing.T) {
	dir := filepath.Join(build.Default.GOROOT, "src", "crypto", "x509", "testdata", "nist-pkits")
	if _, err := os.Stat(dir); err != nil {
		t.Skip("this Go has no test data")
	}
	needCRLs := []string{"4.4.", "4.14.", "4.15.", "4.5.2 ", "4.5.5 ", "4.5.7 ", "4.7.4 ", "4.7.5 "}
	// These are valid, and refused: crypto/x509 has no DSA, compares names by their bytes, counts self-issued CAs,
	// and takes an excluded host for its subdomains too.
	stricter := []string{"4.1.4 ", "4.1.5 ", "4.3.3 ", "4.3.4 ", "4.3.5 ", "4.3.10 ", "4.3.11 ", "4.6.15 ", "4.6.17 ", "4.13.25 ", "4.13.36 "}
	var ran int
	for _, c := range fixture.JSON[[]struct {
		Name                                                                        string
		CertPath, InitialPolicySet                                                  []string
		ShouldValidate                                                              bool
		InitialPolicyMappingInhibit, InitialExplicitPolicy, InitialAnyPolicyInhibit bool
	}](t, filepath.Join(dir, "vectors.json")) {
		is := func(prefix string) bool { return strings.HasPrefix(c.Name, prefix) }
		// certsts asks for no certificate policy.
		if slices.ContainsFunc(needCRLs, is) || c.InitialPolicyMappingInhibit || c.InitialExplicitPolicy || c.InitialAnyPolicyInhibit ||
			!slices.Equal(c.InitialPolicySet, []string{"anyPolicy"}) {
			continue
		}
		ran++
		err := verifyFiles(filepath.Join(dir, "certs"), c.CertPath)
		if want := c.ShouldValidate && !slices.ContainsFunc(stricter, is); (err == nil) != want {
			t.Errorf("%s: got %v, want it accepted: %t", c.Name, err, want)
		}
	}
	t.Logf("%d cases", ran)
	expect.Equal(t, "whether the cases ran", ran > 100, true)
}

// verifyFiles takes the root first.
func verifyFiles(dir string, names []string) error {
	var certs []*x509.Certificate
	for _, name := range slices.Backward(names) {
		der, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			return err
		}
		found, _, err := certfile.CertificatesOf(certfile.Decode(der))
		if err != nil {
			return err
		}
		certs = append(certs, found...)
	}
	root := certs[len(certs)-1]
	bundle := trust.NewBundle([]trust.Anchor{{Certificate: root, Key: trust.KeyOf(root)}}, trust.Revocations{})
	_, err := bundle.Verify(certs[:len(certs)-1], time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC))
	return err
}
