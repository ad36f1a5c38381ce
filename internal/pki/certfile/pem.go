package certfile

import (
	"bytes"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"regexp"
	"strings"

	"github.com/certsts/certsts/internal/lib/textfile"
)

// MaxPEMSize is the size of the largest bundle or CRL source, in bytes.
const MaxPEMSize = 16 << 20

// pemMarker also takes the wrong number of dashes, so that a mangled block is still seen.
var pemMarker = regexp.MustCompile(`-{2,5} ?(BEGIN|END) ([A-Za-z0-9#. ]{1,40}?) ?-{2,5}`)

// A Block is one certificate, list or key of a file.
type Block struct {
	pem.Block
	// Place names the block for a person, as the start of a sentence.
	Place string
	// Encrypted is set for a private key that needs a password.
	Encrypted bool
	// Err says why the block cannot be decoded. It never quotes the content.
	Err error
}

// Errorf returns an error that says which block it is about.
func (b Block) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s %w", b.Place, fmt.Errorf(format, args...))
}

// IsPrivateKey reports whether the block holds a private key of any kind.
func (b Block) IsPrivateKey() bool { return strings.HasSuffix(b.Type, "PRIVATE KEY") }

// DecodePEM finds the blocks in text as people paste it. Unlike encoding/pem it takes
// any indentation and line breaks, and reports a damaged block instead of skipping it.
func DecodePEM(data []byte) (blocks []Block) {
	data = textfile.Normalize(data)
	markers := pemMarker.FindAllSubmatchIndex(data, -1)
	label := func(i int) string { return strings.ToUpper(string(data[markers[i][4]:markers[i][5]])) }
	begins := func(i int) bool { return data[markers[i][2]] == 'B' }
	lines, last := lineCounter{data: data}, 0
	for i := 0; i < len(markers); i++ {
		start, end := markers[i][0], markers[i][1]
		if begins(i) {
			blocks = append(blocks, strayIn(&lines, last, start)...)
		}
		block := Block{Place: fmt.Sprintf("the %s block at line %d", label(i), lines.at(start))}
		block.Type = label(i)
		closed := begins(i) && i+1 < len(markers) && !begins(i+1) && label(i+1) == block.Type
		switch {
		case closed:
			i++
			block.decode(data[end:markers[i][0]])
		case begins(i):
			block.Err = block.Errorf("has no END line")
		default:
			block.Err = block.Errorf("has no BEGIN line")
		}
		if !commentedOut(data[:start]) {
			blocks = append(blocks, block)
		}
		last = markers[i][1]
		if i == len(markers)-1 && !begins(i) {
			blocks = append(blocks, strayIn(&lines, last, len(data))...)
		}
	}
	return blocks
}

// A lineCounter numbers the lines of offsets that only rise, and so reads its data once.
type lineCounter struct {
	data            []byte
	counted, breaks int
}

func (c *lineCounter) at(offset int) int {
	c.breaks, c.counted = c.breaks+bytes.Count(c.data[c.counted:offset], []byte("\n")), offset
	return c.breaks + 1
}

// stray finds the tag of an object identifier, which all DER has and no text, and a line that starts base64 of DER or of PEM.
var stray = regexp.MustCompile(`\x06|(?m:^)[ \t]*(?:MI|LS0tLS)[A-Za-z0-9+/]{58}`)

// strayIn returns a damaged block if the text between two blocks is more than a comment.
func strayIn(lines *lineCounter, from, to int) []Block {
	found := stray.FindIndex(lines.data[from:to])
	if found == nil {
		return nil
	}
	block := Block{Place: fmt.Sprintf("the data at line %d", lines.at(from+found[0]))}
	block.Err = block.Errorf("is DER or base64 among PEM blocks; convert it to PEM")
	return []Block{block}
}

func (b *Block) decode(body []byte) {
	b.Encrypted = strings.HasPrefix(b.Type, "ENCRYPTED") || bytes.Contains(body, []byte("Proc-Type:"))
	var err error
	if b.Bytes, err = decodeBase64(bytes.Trim(body, "-")); err != nil {
		b.Err = b.Errorf("is not valid base64")
	}
}

func decodeBase64(text []byte) ([]byte, error) {
	return base64.StdEncoding.AppendDecode(nil, bytes.Join(bytes.Fields(text), nil))
}

// commentedOut reports whether the text before a marker ends in a comment sign.
func commentedOut(before []byte) bool {
	return bytes.HasSuffix(bytes.TrimRight(before, " \t-"), []byte("#"))
}

// CheckSize refuses a file that is larger than MaxPEMSize.
func CheckSize(data []byte) error {
	if len(data) > MaxPEMSize {
		return fmt.Errorf("has %d bytes, and the limit is %d", len(data), MaxPEMSize)
	}
	return nil
}
