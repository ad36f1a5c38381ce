package xmltree

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"regexp"
	"strconv"
)

// maxChildSize is above a listing's entry for the longest key, with every byte escaped.
const maxChildSize = 64 << 10

var errCutShort = errors.New("its body is not a whole S3 document")

// A Scanner splits a document of any length into the children of its root. It does not parse them, since a listing
// can hold keys that XML forbids. It takes no child to contain an element of its own name, as is so in S3's listings.
type Scanner struct {
	in     io.Reader
	tokens *bufio.Scanner
	inRoot bool
	piece  Piece
	endTag []byte
}

// A Piece is one child of the root, or a tag outside them. It is valid until the next call of Next.
type Piece struct {
	// Raw is the text as it came, with the white space before it.
	Raw []byte
	// Name is that of a child, without a namespace prefix. It is empty for any other piece.
	Name []byte
	// EndsRoot is set for the last piece.
	EndsRoot bool
}

// NewScanner returns a scanner at the start of a document.
func NewScanner(in io.Reader) *Scanner {
	s := &Scanner{in: in, tokens: bufio.NewScanner(in)}
	s.tokens.Buffer(make([]byte, 16<<10), maxChildSize)
	s.tokens.Split(s.split)
	return s
}

// Next returns an error if the document ends before its root does.
func (s *Scanner) Next() (Piece, error) {
	if !s.tokens.Scan() {
		return Piece{}, cmp.Or(s.tokens.Err(), errCutShort)
	}
	return s.piece, nil
}

// Drain reads the white space that follows the root, so that a connection can be used again.
func (s *Scanner) Drain() { _, _ = io.CopyN(io.Discard, s.in, maxChildSize) }

func (s *Scanner) split(data []byte, _ bool) (advance int, token []byte, err error) {
	start := bytes.IndexByte(data, '<')
	if start < 0 {
		return 0, nil, nil
	}
	length := bytes.IndexByte(data[start:], '>')
	if length < 0 {
		return 0, nil, nil
	}
	end := start + length + 1
	tag := data[start+1 : end]
	piece, isEmpty := Piece{}, bytes.HasSuffix(tag, []byte("/>"))
	switch {
	case tag[0] == '?' || tag[0] == '!':
	case tag[0] == '/':
		piece.EndsRoot = true
	case !s.inRoot:
		s.inRoot, piece.EndsRoot = true, isEmpty
	default:
		name := tag[:bytes.IndexAny(tag, " \t\r\n/>")]
		piece.Name = name[bytes.IndexByte(name, ':')+1:]
		if isEmpty {
			break
		}
		s.endTag = append(append(append(s.endTag[:0], "</"...), name...), '>')
		content := bytes.Index(data[end:], s.endTag)
		if content < 0 {
			return 0, nil, nil
		}
		end += content + len(s.endTag)
	}
	piece.Raw = data[:end]
	s.piece = piece
	return end, piece.Raw, nil
}

// Text returns the text, still escaped, of the first element of a name in the piece, which may be the piece itself.
func (p Piece) Text(name string) []byte {
	for rest := p.Raw; ; {
		_, tagged, found := bytes.Cut(rest, []byte("<"))
		tag, after, closed := bytes.Cut(tagged, []byte(">"))
		if !found || !closed {
			return nil
		}
		tag, _, _ = bytes.Cut(tag, []byte(" "))
		if string(tag[bytes.IndexByte(tag, ':')+1:]) == name {
			text, _, _ := bytes.Cut(after, []byte("<"))
			return text
		}
		rest = after
	}
}

var (
	reference = regexp.MustCompile(`&(?:lt|gt|amp|quot|apos|#[0-9]{1,7}|#x[0-9a-fA-F]{1,6});`)
	entities  = map[string]string{"lt": "<", "gt": ">", "amp": "&", "quot": `"`, "apos": "'"}
)

// Unescape resolves the references in text, also those to characters that XML forbids.
func Unescape(text []byte) string {
	if bytes.IndexByte(text, '&') < 0 {
		return string(text)
	}
	return reference.ReplaceAllStringFunc(string(text), func(match string) string {
		name := match[1 : len(match)-1]
		if name[0] != '#' {
			return entities[name]
		}
		digits, base := name[1:], 10
		if digits[0] == 'x' {
			digits, base = digits[1:], 16
		}
		code, _ := strconv.ParseInt(digits, base, 32) // the pattern admits only digits that fit
		return string(rune(code))
	})
}
