package trust_test

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/certsts/certsts/internal/pki/certfile"
	"github.com/certsts/certsts/internal/pki/devcert"
	"github.com/certsts/certsts/internal/pki/trust"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
)

func TestBundlesAsPeoplePasteThem(t *testing.T) {
	first, second := fixture.CA(t, "first", nil), fixture.CA(t, "second", nil)
	clean := first.PEM() + second.PEM()
	ways := fixture.Saved(clean)
	maps.Copy(ways, map[string]string{
		"comments": "# ours\nsubject=first\n" + first.PEM() + "\n# theirs\n" + second.PEM(), "indented": "  " + strings.ReplaceAll(clean, "\n", "\n\t "),
		"no newline between": strings.TrimSpace(first.PEM()) + second.PEM(), "one line": strings.ReplaceAll(clean, "\n", " "),
		"joined, each with a BOM": "\ufeff" + first.PEM() + "\ufeff" + second.PEM(),
		"one commented out":       clean + "# " + strings.ReplaceAll(fixture.CA(t, "retired", nil).PEM(), "\n", "\n# "),
	})
	for way, text := range ways {
		anchors, skipped, err := trust.ParseAnchors([]byte(text))
		expect.NoError(t, errors.Join(append(skipped, err)...))
		var names []string
		for _, anchor := range anchors {
			names = append(names, anchor.Subject.CommonName)
		}
		expect.Equal(t, way, names, []string{"first", "second"})
	}
}

func TestUnusableBundlesSayWhy(t *testing.T) {
	ca := fixture.CA(t, "CA", nil)
	key, err := ca.KeyPEM()
	expect.NoError(t, err)
	for text, says := range map[string]string{
		"": "no PEM certificate", "\n" + ca.PEM()[:200]: "at line 2 has no END line", fixture.PEM("CERTIFICATE", []byte("x")): "cannot be parsed",
		"# ours\n\n\x30\x03\x06\x01\x2a" + fixture.PEM("CERTIFICATE", nil): "the data at line 3 is DER",
		key: "treat the key as leaked", fixture.Client(t, "leaf", ca).PEM(): "neither a CA nor self-signed", strings.Repeat(" ", certfile.MaxPEMSize+1): "the limit",
	} {
		_, _, err := trust.ParseAnchors([]byte(text))
		expect.Fails(t, err, says)
		expect.Lacks(t, err.Error(), strings.Fields(key)[3])
	}
}

func TestCRLForms(t *testing.T) {
	ca := fixture.CA(t, "CA", nil)
	leaf := fixture.Client(t, "leaf", ca)
	der := fixture.CRL(t, ca, time.Hour, leaf.Certificate)
	ways := fixture.Saved(fixture.PEM("X509 CRL", der))
	ways["DER"] = string(der)
	for way, text := range ways {
		crls, _, err := trust.ParseCRLs([]byte(text))
		expect.NoError(t, err)
		expect.Equal(t, way, crls[0].Serials, []string{leaf.SerialNumber.Text(16)})
	}
	// Each could hide a revocation.
	clean, encoded := ways["clean"], base64.StdEncoding.EncodeToString
	for _, text := range []string{
		clean + ways["DER"], "# ours\n" + ways["DER"] + clean, clean + encoded(der), clean + encoded([]byte(clean)) + "\n" + clean,
		"", ways["DER"] + ways["DER"][:100], ways["clean"] + ways["clean"][:100], ca.PEM(),
	} {
		_, _, err := trust.ParseCRLs([]byte(text))
		expect.Fails(t, err)
	}
}

func anchorsOf(certs ...*devcert.Cert) (anchors []trust.Anchor) {
	for _, cert := range certs {
		anchors = append(anchors, trust.Anchor{Certificate: cert.Certificate, Key: trust.KeyOf(cert.Certificate)})
	}
	return anchors
}

func TestWhatIsRememberedExpiresWithTheChain(t *testing.T) {
	ca := fixture.CA(t, "CA", nil, fixture.Valid(-time.Hour, time.Minute))
	bundle, certs := trust.NewBundle(anchorsOf(ca), trust.Revocations{}), []*x509.Certificate{fixture.Client(t, "leaf", ca).Certificate}
	_, err := bundle.Verify(certs, time.Now())
	expect.NoError(t, err)
	_, err = bundle.Verify(certs, time.Now().Add(2*time.Minute))
	expect.Fails(t, err, "expired")
}

func TestRevokedCARevokesTheAnchorsBelowIt(t *testing.T) {
	root := fixture.CA(t, "root", nil)
	middle := fixture.CA(t, "middle", root)
	chain := trust.PathOf(fixture.Client(t, "leaf", middle).Certificate, middle.Certificate).Chain
	crls, _, err := trust.ParseCRLs(fixture.CRL(t, root, time.Hour, middle.Certificate))
	expect.NoError(t, err)
	revoked := func(r trust.Revocations) error { return trust.NewBundle(anchorsOf(root, middle), r).Revoked(chain) }
	expect.NoError(t, revoked(trust.Revocations{}))
	expect.Fails(t, revoked(trust.Revocations{Listings: []trust.Listing{{List: crls[0]}}}), "on the CRL")
	expect.Fails(t, revoked(trust.Revocations{DeniedKeys: []trust.KeyHash{trust.KeyOf(root.Certificate)}}), "deniedKeys")
}

func FuzzPEM(f *testing.F) {
	ca := fixture.CA(f, "CA", nil)
	f.Add([]byte(ca.PEM()))
	f.Add([]byte(fixture.PEM("X509 CRL", fixture.CRL(f, ca, time.Hour, ca.Certificate)) + "#-----BEGIN A----- -----BEGIN B-----"))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, block := range certfile.DecodePEM(data) {
			if block.Err == nil {
				again := certfile.DecodePEM(pem.EncodeToMemory(&block.Block))
				expect.Equal(t, "the block, written cleanly", string(again[0].Bytes), string(block.Bytes))
			}
		}
		anchors, _, anchorErr := trust.ParseAnchors(data)
		crls, _, crlErr := trust.ParseCRLs(data)
		expect.Equal(t, "whether there is a result", []bool{len(anchors) > 0, len(crls) > 0}, []bool{anchorErr == nil, crlErr == nil})
	})
}

func BenchmarkParseAnchors(b *testing.B) {
	fixture.Scale(b, 100, func(count int) func() {
		text := []byte(strings.Repeat(fixture.CA(b, "CA", nil).PEM(), count))
		return func() {
			_, _, err := trust.ParseAnchors(text)
			expect.NoError(b, err)
		}
	})
}
