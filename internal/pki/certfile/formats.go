// Package certfile reads certificates, keys and CRLs in the file formats that people have: PEM, DER, PKCS#7 and base64.
package certfile

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"fmt"
	"slices"

	"github.com/smallstep/pkcs7"

	"github.com/certsts/certsts/internal/lib/textfile"
)

// The types of the blocks that Decode makes of DER.
const (
	typeCertificate = "CERTIFICATE"
	typeTrusted     = "TRUSTED CERTIFICATE"
	typeCRL         = "X509 CRL"
	typePKCS7       = "PKCS7"
	typePrivateKey  = "PRIVATE KEY"
	// TypePKCS12 is a whole keystore, which only its password opens.
	TypePKCS12 = "PKCS12"
)

// Decode finds the blocks in a file of any form: PEM, DER, or base64 of either. A PKCS#7
// container becomes the blocks of its certificates and lists.
func Decode(data []byte) (blocks []Block) {
	found := decodeOnce(data)
	if found == nil {
		if decoded, err := decodeBase64(textfile.Normalize(data)); err == nil {
			found = decodeOnce(decoded)
		}
	}
	for _, block := range found {
		// Microsoft's CA labels a chain as a certificate.
		isChain := slices.Contains([]string{typePKCS7, "CMS", "PKCS #7 SIGNED DATA"}, block.Type) ||
			block.Type == typeCertificate && typeOfDER(block.Bytes) == typePKCS7
		if block.Err == nil && isChain {
			blocks = append(blocks, unpack(block)...)
		} else {
			blocks = append(blocks, block)
		}
	}
	return blocks
}

func decodeOnce(data []byte) []Block {
	if typeOfDER(data) != "" {
		return decodeDER(data)
	}
	return DecodePEM(data)
}

// decodeDER takes several values one after another, as cat joins them.
func decodeDER(data []byte) (blocks []Block) {
	for rest := data; len(bytes.TrimSpace(rest)) > 0; {
		block := Block{Place: fmt.Sprintf("the DER value at byte %d", len(data)-len(rest))}
		block.Type = typeOfDER(rest)
		var value asn1.RawValue
		after, err := asn1.Unmarshal(rest, &value)
		switch {
		case err != nil && (block.Type == typePKCS7 || block.Type == TypePKCS12):
			// A container may be BER, with no length.
			value.FullBytes, after = rest, nil
		case err != nil || block.Type == "":
			block.Err, after = block.Errorf("is cut short or damaged"), nil
		}
		block.Bytes, rest = value.FullBytes, after
		blocks = append(blocks, block)
	}
	return blocks
}

// typeOfDER tells a value by the tags that it starts with, and returns "" for text.
func typeOfDER(der []byte) string {
	const integer, objectID, sequence, version = 0x02, 0x06, 0x30, 0xa0
	outer, ok := enter(der, sequence)
	if _, named := enter(outer, objectID); ok && named {
		return typePKCS7
	}
	if number, numbered := enter(outer, integer); ok && numbered && outer[1] == 1 && len(number) > 0 {
		if number[0] == 3 {
			return TypePKCS12
		}
		return typePrivateKey
	}
	signed, isSigned := enter(outer, sequence)
	if !ok || !isSigned || len(signed) == 0 {
		return ""
	}
	switch signed[0] {
	case version:
		return typeCertificate
	case objectID:
		return "ENCRYPTED " + typePrivateKey
	case integer:
		// Both a version 1 certificate and a version 2 list start with a number.
		var value asn1.RawValue
		if _, err := asn1.Unmarshal(der, &value); err == nil {
			if _, err := x509.ParseCertificate(value.FullBytes); err == nil {
				return typeCertificate
			}
		}
		return typeCRL
	case sequence:
		return typeCRL
	}
	return ""
}

// enter returns what follows the tag and the length of a value.
func enter(der []byte, tag byte) (rest []byte, ok bool) {
	if len(der) < 2 || der[0] != tag {
		return nil, false
	}
	size := 2
	if der[1] > 0x80 {
		size += int(der[1] & 0x7f)
	}
	if size > 6 || len(der) < size {
		return nil, false
	}
	return der[size:], true
}

// unpack puts a leaf first, since the certificates of a container have no order.
func unpack(container Block) (blocks []Block) {
	content, err := pkcs7.Parse(container.Bytes)
	if err != nil {
		container.Err = container.Errorf("cannot be parsed as PKCS#7")
		return []Block{container}
	}
	add := func(kind string, der []byte) {
		block := Block{Place: fmt.Sprintf("item %d of %s", len(blocks)+1, container.Place)}
		block.Type, block.Bytes = kind, der
		blocks = append(blocks, block)
	}
	for _, isCA := range []bool{false, true} {
		for _, cert := range content.Certificates {
			if cert.IsCA == isCA {
				add(typeCertificate, cert.Raw)
			}
		}
	}
	for _, list := range content.CRLs {
		der, _ := asn1.Marshal(list) // a list that does not come back whole fails to parse
		add(typeCRL, der)
	}
	if blocks == nil {
		container.Err = container.Errorf("holds no certificate and no CRL")
		return []Block{container}
	}
	return blocks
}

// IsCRL reports whether the block holds a CRL, by its label or by its content.
func (b Block) IsCRL() bool { return b.Type == typeCRL || typeOfDER(b.Bytes) == typeCRL }
