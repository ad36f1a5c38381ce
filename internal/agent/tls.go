package agent

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/crypto/x509roots/fallback/bundle"

	"github.com/certsts/certsts/internal/pki/devcert"
)

const (
	// endpointFile holds the endpoint's certificate, its CA and its key.
	endpointFile = "endpoint.pem"
	// endpointLifetime outlasts a pod. Applications load their CAs once, so the CA cannot be renewed under them.
	endpointLifetime = 10 * 365 * 24 * time.Hour
)

// An EndpointCertificate serves HTTPS on loopback. Its CA's key was thrown away after signing it,
// so a program that trusts that CA trusts it for no other name.
type EndpointCertificate struct {
	pair tls.Certificate
	ca   *x509.Certificate
}

// ReadEndpointCertificate returns the one in a directory.
func ReadEndpointCertificate(dir string) (*EndpointCertificate, error) {
	path := filepath.Join(dir, endpointFile)
	pair, err := tls.LoadX509KeyPair(path, path)
	if err != nil {
		return nil, fmt.Errorf("reading the endpoint's certificate from %s: %w", path, err)
	}
	ca, err := x509.ParseCertificate(pair.Certificate[len(pair.Certificate)-1])
	return &EndpointCertificate{pair, ca}, err
}

// EnsureEndpointCertificate returns the one in a directory, so that a restart changes nothing for the callers.
// It first creates one if there is none that is valid for the address.
func EnsureEndpointCertificate(dir string, address netip.Addr) (*EndpointCertificate, error) {
	existing, err := ReadEndpointCertificate(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w; delete the file to have a new one made", err)
	}
	if err == nil && time.Now().Before(existing.pair.Leaf.NotAfter) && existing.pair.Leaf.VerifyHostname(address.String()) == nil {
		return existing, nil
	}
	text, err := newEndpointPEM(address)
	if err == nil {
		err = os.MkdirAll(dir, 0o700)
	}
	if err == nil {
		err = replaceFile(filepath.Join(dir, endpointFile), []byte(text), 0o600)
	}
	if err != nil {
		return nil, fmt.Errorf("creating the endpoint's certificate: %w", err)
	}
	return ReadEndpointCertificate(dir)
}

func newEndpointPEM(address netip.Addr) (string, error) {
	caTemplate, leafTemplate := devcert.CA("certsts agent"), devcert.Server("localhost", address.String())
	leafTemplate.Subject.CommonName = "localhost"
	caTemplate.NotAfter = time.Now().Add(endpointLifetime)
	leafTemplate.NotAfter = caTemplate.NotAfter
	ca, err := devcert.Issue(caTemplate, nil, nil)
	if err != nil {
		return "", err
	}
	leaf, err := devcert.Issue(leafTemplate, nil, ca)
	if err != nil {
		return "", err
	}
	key, err := leaf.KeyPEM()
	return leaf.PEM() + ca.PEM() + key, err
}

// ServerConfig offers no HTTP/2, as S3 does not.
func (c *EndpointCertificate) ServerConfig() *tls.Config {
	return &tls.Config{Certificates: []tls.Certificate{c.pair}, MinVersion: tls.VersionTLS12, NextProtos: []string{"http/1.1"}}
}

// ClientConfig trusts this certificate alone.
func (c *EndpointCertificate) ClientConfig() *tls.Config {
	roots := x509.NewCertPool()
	roots.AddCert(c.ca)
	return &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}
}

// Bundle returns the CA and the public roots in PEM, since most programs take a CA file in place of their own roots.
func (c *EndpointCertificate) Bundle() []byte {
	encode := func(der []byte) []byte { return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}) }
	text := bytes.NewBuffer(encode(c.ca.Raw))
	for root := range bundle.Roots() {
		text.Write(encode(root.Certificate))
	}
	return text.Bytes()
}

// WriteCAFile writes CAs for the callers, who may run as any user.
func WriteCAFile(path string, cas []byte) error {
	if err := replaceFile(path, cas, 0o644); err != nil {
		return fmt.Errorf("writing the CA file %s: %w", path, err)
	}
	return nil
}

// replaceFile never lets a reader see a part of the content.
func replaceFile(path string, content []byte, mode fs.FileMode) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".certsts")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = file.Write(content)
	if err := errors.Join(err, file.Chmod(mode), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
