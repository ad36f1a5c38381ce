package trust

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/spiffe/go-spiffe/v2/bundle/spiffebundle"
	"github.com/spiffe/go-spiffe/v2/spiffeid"

	"github.com/certsts/certsts/internal/lib/textfile"
	"github.com/certsts/certsts/internal/pki/certfile"
)

// decodeBundle is certfile.Decode, and also takes a SPIFFE bundle in JSON, as SPIRE publishes it.
func decodeBundle(data []byte) ([]certfile.Block, error) {
	blocks := certfile.Decode(data)
	if blocks != nil {
		return blocks, nil
	}
	text := bytes.TrimSpace(textfile.Normalize(data))
	if !bytes.HasPrefix(text, []byte("{")) {
		return nil, nil
	}
	// A bundle does not name its trust domain. The IdentityTLS does.
	bundle, err := spiffebundle.Parse(spiffeid.TrustDomain{}, text)
	if err != nil {
		return nil, fmt.Errorf("is JSON, but not the SPIFFE bundle of one trust domain: %.200s", err.Error())
	}
	for i, cert := range bundle.X509Authorities() {
		block := certfile.Block{Place: fmt.Sprintf("X.509 authority %d of the SPIFFE bundle", i+1)}
		block.Type, block.Bytes = "CERTIFICATE", cert.Raw
		blocks = append(blocks, block)
	}
	if blocks == nil {
		return nil, errors.New(`is a SPIFFE bundle that has no key with the use "x509-svid"`)
	}
	return blocks, nil
}
