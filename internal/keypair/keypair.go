// Package keypair loads certificates and private keys from files as people have them.
package keypair

import (
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"github.com/certsts/certsts/internal/textfile"
	"github.com/certsts/certsts/internal/trust"
)

// Certificates returns the certificates in a PEM file, in order.
func Certificates(path string) ([]*x509.Certificate, error) {
	text, err := textfile.Read(path, trust.MaxPEMSize)
	if err != nil {
		return nil, err
	}
	certs, err := trust.ParseCertificates(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return certs, nil
}

// Pool returns the certificates in a PEM file as roots. For no file it returns
// nil, which stands for the system's.
func Pool(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	certs, err := Certificates(path)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	for _, cert := range certs {
		pool.AddCert(cert)
	}
	return pool, nil
}

// Load reads a chain and its key, which may be in one file. The certificate that
// the key belongs to is put first.
func Load(certFile, keyFile string) (*tls.Certificate, error) {
	certs, err := Certificates(certFile)
	if err != nil {
		return nil, err
	}
	text, err := textfile.Read(keyFile, trust.MaxPEMSize)
	if err != nil {
		return nil, err
	}
	key, err := parseKey(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", keyFile, err)
	}
	public, ok := key.Public().(interface{ Equal(crypto.PublicKey) bool })
	leaf := slices.IndexFunc(certs, func(c *x509.Certificate) bool { return ok && public.Equal(c.PublicKey) })
	if leaf < 0 {
		return nil, fmt.Errorf("the private key in %s does not match the certificate in %s", keyFile, certFile)
	}
	pair := &tls.Certificate{PrivateKey: key, Leaf: certs[leaf], Certificate: [][]byte{certs[leaf].Raw}}
	for _, cert := range certs {
		if !cert.Equal(pair.Leaf) {
			pair.Certificate = append(pair.Certificate, cert.Raw)
		}
	}
	return pair, nil
}

func parseKey(text []byte) (crypto.Signer, error) {
	blocks := trust.DecodePEM(text)
	i := slices.IndexFunc(blocks, trust.Block.IsPrivateKey)
	switch {
	case i < 0:
		return nil, errors.New("holds no PEM private key")
	case blocks[i].Encrypted:
		return nil, errors.New("the private key is encrypted; decrypt it with `openssl pkey`")
	case blocks[i].Err != nil:
		return nil, blocks[i].Err
	}
	der := blocks[i].Bytes
	if key, err := x509.ParsePKCS8PrivateKey(der); err == nil {
		if signer, ok := key.(crypto.Signer); ok {
			return signer, nil
		}
	}
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return key, nil
	}
	if key, err := x509.ParseECPrivateKey(der); err == nil {
		return key, nil
	}
	return nil, errors.New("the private key is not RSA, ECDSA or Ed25519 in PKCS#1, PKCS#8 or SEC 1")
}
