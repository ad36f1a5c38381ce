package rig

import (
	"crypto/rand"
	"crypto/tls"
	"encoding/hex"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"

	"github.com/certsts/certsts/test/expect"
)

// garageRegion is the region of Garage's own quick start. The gateway is not told of it, and has to find it out.
const garageRegion = "garage"

const garageConfig = `metadata_dir = %q
data_dir = %q
db_engine = "sqlite"
replication_factor = 1
rpc_bind_addr = %[3]q
rpc_public_addr = %[3]q
rpc_secret = %q

[s3_api]
api_bind_addr = %q
s3_region = %q
`

func randomHex(digits int) string {
	data := make([]byte, digits/2)
	_, _ = rand.Read(data) // it never fails
	return hex.EncodeToString(data)
}

// startGarage starts a cluster of one node, and on the first start gives it a layout and the store's key.
func (s *Store) startGarage(t T) {
	t.Helper()
	config, first := filepath.Join(s.dir, "garage.toml"), s.Process == nil
	garage := func(args ...string) []string { return append([]string{"-c", config}, args...) }
	if first {
		if s.certFile != "" {
			s.terminateTLS(t)
		}
		WriteFile(t, config, fmt.Sprintf(garageConfig, s.directory(t, "meta"), s.directory(t, "data"), FreeAddress(t), randomHex(64), s.address, garageRegion))
	}
	binary := Tool(t, "garage")
	s.Process = Start(t, With(Command(binary, garage("server")...), "RUST_LOG=warn", "GARAGE_ALLOW_WORLD_READABLE_SECRETS=true"))
	s.AwaitPort(t, s.address)
	if !first {
		return
	}
	node, _, _ := strings.Cut(Run(t, Command(binary, garage("node", "id", "-q")...)), "@")
	for _, args := range [][]string{
		{"layout", "assign", "-z", "z", "-c", "10G", node}, {"layout", "apply", "--version", "1"},
		{"key", "import", "--yes", "-n", "root", s.Key.AccessKeyID, s.Key.SecretAccessKey}, {"key", "allow", "--create-bucket", "root"},
	} {
		Run(t, Command(binary, garage(args...)...))
	}
}

// terminateTLS puts a reverse proxy on the store's address, as Garage's users do, since it speaks only plain HTTP.
func (s *Store) terminateTLS(t T) {
	t.Helper()
	pair, err := tls.LoadX509KeyPair(s.certFile, s.keyFile)
	expect.NoError(t, err)
	listener, err := net.Listen("tcp", s.address)
	expect.NoError(t, err)
	s.address = FreeAddress(t)
	proxy := &httptest.Server{
		Listener: listener, Config: &http.Server{Handler: proxyTo(t, "http://"+s.address)}, TLS: &tls.Config{Certificates: []tls.Certificate{pair}},
	}
	proxy.StartTLS()
	t.Cleanup(proxy.Close)
}
