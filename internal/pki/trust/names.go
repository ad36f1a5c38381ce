package trust

import (
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"slices"
)

// The forms of a GeneralName, by their tags.
const (
	formEmail     = 1
	formDNS       = 2
	formDirectory = 4
	formURI       = 6
	formIP        = 7
)

var oidAltNames = asn1.ObjectIdentifier{2, 5, 29, 17}

func altNames(extensions []pkix.Extension) (names []asn1.RawValue, err error) {
	for _, extension := range extensions {
		var found []asn1.RawValue
		if !extension.Id.Equal(oidAltNames) {
			continue
		}
		if rest, err := asn1.Unmarshal(extension.Value, &found); err != nil || len(rest) > 0 {
			return nil, errors.New("its subject alternative names cannot be parsed")
		}
		names = append(names, found...)
	}
	return names, nil
}

// URIs returns the URI names of a certificate or a request as they are written. crypto/x509 gives
// only parsed ones, which hide an empty fragment or the letter case of the scheme.
func URIs(extensions []pkix.Extension) (uris []string, err error) {
	names, err := altNames(extensions)
	for _, name := range slices.DeleteFunc(names, func(n asn1.RawValue) bool { return n.Tag != formURI }) {
		uris = append(uris, string(name.Bytes))
	}
	return uris, err
}
