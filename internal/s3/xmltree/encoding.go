package xmltree

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

func newDecoder(data []byte) *xml.Decoder {
	// A byte-order mark selects UTF-16, and is removed. Without one the bytes stay as they are.
	decoder := xml.NewDecoder(transform.NewReader(bytes.NewReader(data), unicode.BOMOverride(transform.Nop)))
	decoder.CharsetReader = func(declared string, text io.Reader) (io.Reader, error) {
		switch strings.ToLower(declared) {
		case "utf8", "us-ascii", "ascii", "utf-16":
			// .NET declares UTF-16 for any text that it builds in memory, whatever it then sends.
			return text, nil
		case "iso-8859-1", "latin1":
			return charmap.ISO8859_1.NewDecoder().Reader(text), nil
		}
		return nil, errors.New("use UTF-8")
	}
	return decoder
}

// forbidden matches the control characters that XML 1.0 has no way to write, raw or as references.
var forbidden = regexp.MustCompile(`[\x00-\x08\x0b\x0c\x0e-\x1f]|&#(?:x0*(?:[0-8bBcCeEfF]|1[0-9a-fA-F])|0*(?:[0-8]|1[124-9]|2[0-9]|3[01]));`)

// ParseResponse is Parse for a store's response. A key may have characters that XML forbids,
// and stores write them all the same; each becomes U+FFFD.
func ParseResponse(data []byte) (*Element, error) {
	replacement := []byte("\ufffd")
	return Parse(forbidden.ReplaceAllLiteral(bytes.ToValidUTF8(data, replacement), replacement))
}
