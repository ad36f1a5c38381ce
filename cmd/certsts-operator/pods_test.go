package main

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

func TestPodsAreGivenNoDistrustedCA(t *testing.T) {
	good, distrusted := fixture.CA(t, "good", nil), fixture.CA(t, "distrusted", nil)
	// As `openssl x509 -addreject serverAuth` appends it.
	const rejectServers = "\x30\x0c\xa0\x0a\x06\x08\x2b\x06\x01\x05\x05\x07\x03\x01"
	bundle := good.PEM() + fixture.PEM("TRUSTED CERTIFICATE", slices.Concat(distrusted.Raw, []byte(rejectServers))) + fixture.Client(t, "leaf", good).PEM() + good.PEM()
	flags := podFlags{serverCAFile: rig.WriteFile(t, filepath.Join(t.TempDir(), "ca.crt"), bundle)}
	given, err := flags.serverCAs()
	expect.NoError(t, err)
	expect.Equal(t, "the CAs", given, good.PEM())
}
