package rig

import (
	"crypto/tls"
	"crypto/x509"
	"os/exec"
	"path/filepath"

	"github.com/certsts/certsts/internal/pki/devcert"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
)

// A Site is the files of a server that has no cluster. Several servers may share one.
type Site struct {
	Dir string
	// CA signed the serving certificate, and is the one that Open trusts.
	CA *devcert.Cert
	// Args and Env are added to those of each server.
	Args, Env []string
}

// NewSite returns a site that has no resources yet.
func NewSite(t T) *Site {
	t.Helper()
	s := &Site{Dir: t.TempDir(), CA: fixture.CA(t, "site CA", nil)}
	WriteFile(t, s.Path("manifests", "empty.yaml"), "")
	s.WriteSecret(t, "server", fixture.Issue(t, devcert.Server("127.0.0.1", "localhost", "*.s3.localhost"), s.CA))
	return s
}

// Path returns the path of one of the site's files.
func (s *Site) Path(elements ...string) string {
	return filepath.Join(append([]string{s.Dir}, elements...)...)
}

// WriteSecret writes a certificate as a mounted Secret holds it, and returns the directory.
func (s *Site) WriteSecret(t T, name string, cert *devcert.Cert) string {
	t.Helper()
	key, err := cert.KeyPEM()
	expect.NoError(t, err)
	WriteFile(t, s.Path(name, "tls.key"), key)
	WriteFile(t, s.Path(name, "tls.crt"), cert.PEM())
	WriteFile(t, s.Path(name, "ca.crt"), s.CA.PEM())
	return s.Path(name)
}

// Apply writes, or replaces, one file of resources.
func (s *Site) Apply(t T, name string, resources ...fixture.Resource) *Site {
	t.Helper()
	WriteFile(t, s.Path("manifests", name+".yaml"), fixture.YAML(t, resources...))
	return s
}

// Open lets the site's CA grant every policy.
func (s *Site) Open(t T) *Site {
	t.Helper()
	return s.Apply(t, "identity", fixture.Identity("default", s.CA, "*"))
}

// Before makes the site's servers gateways to a store.
func (s *Site) Before(store Upstream) *Site {
	s.Args, s.Env = append(s.Args, store.Args()...), append(s.Env, store.Env()...)
	return s
}

// Client returns a certificate from the site's CA.
func (s *Site) Client(t T, cn string) *tls.Certificate {
	t.Helper()
	return new(fixture.Client(t, cn, s.CA).TLS())
}

// Roots returns the pool that verifies the site's servers.
func (s *Site) Roots() *x509.CertPool {
	pool := x509.NewCertPool()
	pool.AddCert(s.CA.Certificate)
	return pool
}

// OnFreePorts are the operator's flags that put its listeners on free loopback ports.
var OnFreePorts = []string{
	"--sts-addr=127.0.0.1:0", "--s3-addr=127.0.0.1:0", "--health-probe-bind-address=127.0.0.1:0", "--metrics-bind-address=127.0.0.1:0",
}

// Command prepares a server.
func (s *Site) Command(t T, args ...string) *exec.Cmd {
	t.Helper()
	all := []string{
		"--manifests", s.Path("manifests"), "--state-dir", s.Path("state"),
		"--tls-cert-file", s.Path("server", "tls.crt"), "--tls-key-file", s.Path("server", "tls.key"),
	}
	all = append(append(append(all, OnFreePorts...), s.Args...), args...)
	return With(Command(Binary(t, "certsts-operator"), all...), s.Env...)
}

// Start returns a server that is ready.
func (s *Site) Start(t T, args ...string) *Server {
	t.Helper()
	return AwaitServer(t, Start(t, s.Command(t, args...)), s.Roots())
}
