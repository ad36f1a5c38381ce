package trust

import (
	"crypto/x509"
	"testing"

	"github.com/spiffe/go-spiffe/v2/bundle/spiffebundle"
	"github.com/spiffe/go-spiffe/v2/spiffeid"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
)

func TestSPIFFEBundles(t *testing.T) {
	current, next := fixture.CA(t, "current", nil), fixture.CA(t, "next", nil)
	bundle := spiffebundle.New(spiffeid.RequireTrustDomainFromString("prod.example"))
	expect.NoError(t, bundle.AddJWTAuthority("jwt", current.Key.Public()))
	bundle.SetSequenceNumber(7)
	marshal := func() string {
		data, err := bundle.Marshal()
		expect.NoError(t, err)
		return string(data) + "\n"
	}
	for text, says := range map[string]string{
		marshal():               `no key with the use "x509-svid"`,
		`{"trust_domains": {}}`: "not the SPIFFE bundle of one trust domain",
		`{"keys": [{"use": "x5`: "not the SPIFFE bundle of one trust domain",
	} {
		_, _, err := ParseAnchors([]byte(text))
		expect.Fails(t, err, says)
	}
	bundle.SetX509Authorities([]*x509.Certificate{current.Certificate, next.Certificate})
	for way, text := range fixture.Saved(marshal()) {
		anchors, skipped, err := ParseAnchors([]byte(text))
		expect.NoError(t, err)
		expect.Equal(t, way+": the counts of anchors and of what was skipped", []int{len(anchors), len(skipped)}, []int{2, 0})
		expect.Equal(t, way+": the keys", []KeyHash{anchors[0].Key, anchors[1].Key}, []KeyHash{KeyOf(current.Certificate), KeyOf(next.Certificate)})
	}
}
