// Package keypair loads certificates and private keys from files as people have them:
// PEM, DER, PKCS#7, PKCS#12, or base64 of any of those.
package keypair

import (
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"

	"software.sslmate.com/src/go-pkcs12"

	"github.com/certsts/certsts/internal/lib/textfile"
	"github.com/certsts/certsts/internal/pki/certfile"
)

// Files say where a certificate and its key are. They may be one file.
type Files struct {
	Cert, Key string
	// Password returns that of a PKCS#12 keystore. It is nil where there is none.
	Password func() (string, error)
}

// blocks returns a file's, with a keystore opened.
func (f Files) blocks(path string) ([]certfile.Block, error) {
	data, err := textfile.ReadBytes(path, certfile.MaxPEMSize)
	if err != nil {
		return nil, err
	}
	blocks := certfile.Decode(data)
	if len(blocks) == 1 && blocks[0].Type == certfile.TypePKCS12 {
		if blocks, err = f.openKeystore(blocks[0].Bytes); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	return blocks, nil
}

func (f Files) openKeystore(der []byte) (blocks []certfile.Block, err error) {
	var password string
	if f.Password != nil {
		if password, err = f.Password(); err != nil {
			return nil, err
		}
	}
	key, leaf, cas, err := pkcs12.DecodeChain(der, password)
	switch {
	case errors.Is(err, pkcs12.ErrIncorrectPassword) && f.Password == nil:
		return nil, errors.New("it is a PKCS#12 keystore with a password, which only a client's certificate can have; convert it with `openssl pkcs12`")
	case errors.Is(err, pkcs12.ErrIncorrectPassword):
		return nil, errors.New("the password of this PKCS#12 keystore is wrong or missing; give it with --password-file or CERTSTS_PASSWORD")
	case err != nil:
		return nil, fmt.Errorf("the PKCS#12 keystore cannot be read: %w", err)
	}
	blocks = make([]certfile.Block, 2+len(cas))
	for i, cert := range append([]*x509.Certificate{leaf}, cas...) {
		blocks[i+1].Type, blocks[i+1].Bytes = "CERTIFICATE", cert.Raw
	}
	blocks[0].Type = "PRIVATE KEY"
	blocks[0].Bytes, err = x509.MarshalPKCS8PrivateKey(key)
	return blocks, err
}

// Certificates returns those of the certificate's file, in order.
func (f Files) Certificates() ([]*x509.Certificate, error) {
	blocks, err := f.blocks(f.Cert)
	if err != nil {
		return nil, err
	}
	return certificatesOf(f.Cert, blocks)
}

// warned holds what has been said of a file, since files are read again and again.
var warned sync.Map

func certificatesOf(path string, blocks []certfile.Block) ([]*x509.Certificate, error) {
	certs, skipped, err := certfile.CertificatesOf(blocks)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for _, why := range skipped {
		WarnOfSkipped(path, why)
	}
	return certs, nil
}

// WarnOfSkipped says once that a part of a file is not used.
func WarnOfSkipped(path string, why error) {
	if _, known := warned.LoadOrStore(path+why.Error(), true); !known {
		slog.Warn("a part of a certificate file is left out", "file", path, "reason", why)
	}
}

// Roots returns the certificates in a file that verify servers: all but those that it marks as distrusted.
func Roots(path string) ([]*x509.Certificate, error) {
	blocks, err := Files{}.blocks(path)
	if err != nil {
		return nil, err
	}
	return certificatesOf(path, slices.DeleteFunc(blocks, func(b certfile.Block) bool {
		distrusted := b.Rejects(certfile.PurposeServer)
		if distrusted {
			WarnOfSkipped(path, errors.New(b.Place+" is marked as distrusted for servers"))
		}
		return distrusted
	}))
}

// AddRoots adds those to a pool.
func AddRoots(pool *x509.CertPool, path string) error {
	certs, err := Roots(path)
	for _, cert := range certs {
		pool.AddCert(cert)
	}
	return err
}

// Pool returns the CAs in a file. For no file it returns nil, which stands for the system's.
func Pool(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	pool := x509.NewCertPool()
	return pool, AddRoots(pool, path)
}

// Load reads the chain and its key. The certificate that the key belongs to is put first.
func (f Files) Load() (*tls.Certificate, error) {
	blocks, err := f.blocks(f.Cert)
	if err != nil {
		return nil, err
	}
	certs, err := certificatesOf(f.Cert, blocks)
	// One file is read once, so that a renewal cannot fall in between.
	if err == nil && f.Key != f.Cert {
		blocks, err = f.blocks(f.Key)
	}
	if err != nil {
		return nil, err
	}
	key, err := parseKey(blocks)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.Key, err)
	}
	public, ok := key.Public().(interface{ Equal(crypto.PublicKey) bool })
	leaf := slices.IndexFunc(certs, func(c *x509.Certificate) bool { return ok && public.Equal(c.PublicKey) })
	if leaf < 0 {
		return nil, fmt.Errorf("the private key in %s does not match the certificate in %s", f.Key, f.Cert)
	}
	pair := &tls.Certificate{PrivateKey: key, Leaf: certs[leaf], Certificate: [][]byte{certs[leaf].Raw}}
	for _, cert := range certs {
		if !cert.Equal(pair.Leaf) {
			pair.Certificate = append(pair.Certificate, cert.Raw)
		}
	}
	return pair, nil
}

func parseKey(blocks []certfile.Block) (crypto.Signer, error) {
	i := slices.IndexFunc(blocks, certfile.Block.IsPrivateKey)
	switch {
	case i < 0:
		return nil, errors.New("holds no PEM private key, nor one in DER or PKCS#12")
	case blocks[i].Encrypted || blocks[i].Type == "ENCRYPTED PRIVATE KEY":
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
