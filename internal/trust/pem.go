// Package trust parses certificates and CRLs, and judges certificate chains. It does no I/O.
package trust

import (
	"bytes"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/certsts/certsts/internal/textfile"
)

// MaxPEMSize is the size of the largest bundle or CRL source, in bytes.
const MaxPEMSize = 16 << 20

var pemBegin = regexp.MustCompile(`-----BEGIN ([A-Z0-9 ]{1,40})-----`)

// A Block is one PEM block.
type Block struct {
	pem.Block
	// Line is where the block begins.
	Line int
	// Encrypted is set for a private key that needs a password.
	Encrypted bool
	// Err says why the block cannot be decoded. It never quotes the content.
	Err error
}

func (b Block) errorf(format string, args ...any) error {
	return fmt.Errorf("the %s block at line %d %w", b.Type, b.Line, fmt.Errorf(format, args...))
}

// DecodePEM finds the blocks in text as people paste it. Unlike encoding/pem it takes
// any indentation and line breaks, and reports a damaged block instead of skipping it.
func DecodePEM(data []byte) (blocks []Block) {
	data = textfile.Normalize(data)
	begins := pemBegin.FindAllSubmatchIndex(data, -1)
	line, counted := 1, 0
	for i, begin := range begins {
		line, counted = line+bytes.Count(data[counted:begin[0]], []byte("\n")), begin[0]
		if commentedOut(data[:begin[0]]) {
			continue
		}
		end := len(data)
		if i+1 < len(begins) {
			end = begins[i+1][0]
		}
		block := Block{Line: line}
		block.Type = string(data[begin[2]:begin[3]])
		body, _, closed := bytes.Cut(data[begin[1]:end], []byte("-----END "+block.Type+"-----"))
		block.Encrypted = strings.HasPrefix(block.Type, "ENCRYPTED") || bytes.Contains(body, []byte("Proc-Type:"))
		var err error
		if block.Bytes, err = base64.StdEncoding.AppendDecode(nil, bytes.Join(bytes.Fields(body), nil)); err != nil {
			block.Err = block.errorf("is not valid base64")
		}
		if !closed {
			block.Err = block.errorf("has no END line")
		}
		blocks = append(blocks, block)
	}
	return blocks
}

// commentedOut reports whether the text before a BEGIN line ends in a comment sign.
func commentedOut(before []byte) bool {
	return bytes.HasSuffix(bytes.TrimRight(before, " \t"), []byte("#"))
}

// IsPrivateKey reports whether the block holds a private key of any kind.
func (b Block) IsPrivateKey() bool { return strings.HasSuffix(b.Type, "PRIVATE KEY") }

// Certificate parses the block as a certificate.
func (b Block) Certificate() (*x509.Certificate, error) {
	if b.Err != nil {
		return nil, b.Err
	}
	cert, err := x509.ParseCertificate(b.Bytes)
	if err != nil {
		return nil, b.errorf("cannot be parsed: %w", err)
	}
	return cert, nil
}

// ParseCertificates returns all the certificates in PEM text, in order. One that
// is damaged is an error.
func ParseCertificates(data []byte) (certs []*x509.Certificate, err error) {
	for _, block := range DecodePEM(data) {
		if block.Type != "CERTIFICATE" {
			continue
		}
		cert, err := block.Certificate()
		if err != nil {
			return nil, err
		}
		certs = append(certs, cert)
	}
	if len(certs) == 0 {
		return nil, errNoCertificate
	}
	return certs, nil
}

var errNoCertificate = errors.New("holds no PEM certificate")

func checkSize(data []byte) error {
	if len(data) > MaxPEMSize {
		return fmt.Errorf("has %d bytes, and the limit is %d", len(data), MaxPEMSize)
	}
	return nil
}
