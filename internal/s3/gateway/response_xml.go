package gateway

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net/http"
	"strings"
	"unicode"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

var (
	errClientGone = apierr.RequestTimeout.New("the client went away, or stopped reading")
	errNotXML     = errors.New("its body is not a whole S3 document")
)

// relayXML streams a document, changing only the text that would give the store away.
// It goes tag by tag, and does not parse: a listing can hold keys that XML forbids.
func (r *reply) relayXML() error {
	const bufferSize = 32 << 10 // above the longest key, with every byte escaped
	in, out := bufio.NewReaderSize(r.response.Body, bufferSize), bufio.NewWriterSize(r, bufferSize)
	root, hasContent, err := r.relayProlog(in, out)
	if err := r.checkSubresource(root); err != nil {
		return err
	}
	for open := root; err == nil && hasContent; {
		if open == "" && root != "Error" {
			relayHarmless(in, out, root)
		}
		var text, tag []byte
		if text, err = in.ReadSlice('<'); err != nil {
			break
		}
		r.writeText(out, root, open, text[:len(text)-1])
		if tag, err = in.ReadSlice('>'); err != nil {
			break
		}
		out.WriteByte('<')
		if _, err = out.Write(tag); isEndOf(root, tag) {
			break
		}
		open = sensitive(tag)
	}
	if errors.Is(err, io.EOF) {
		err = errNotXML
	}
	if err != nil {
		return r.store.BadResponse(err)
	}
	_, _ = in.Discard(bufferSize) // reading to the end keeps the connection
	return out.Flush()
}

// relayHarmless passes on what has arrived, up to the first tag that needs a look. It only saves time.
func relayHarmless(in *bufio.Reader, out *bufio.Writer, root string) {
	arrived, _ := in.Peek(in.Buffered()) // it has that much
	harmless := 0
	for {
		start := bytes.IndexByte(arrived[harmless:], '<')
		if start < 0 {
			break
		}
		tag := arrived[harmless+start+1:]
		end := bytes.IndexByte(tag, '>')
		if end < 0 || tag[0] == '/' && end > len(root) && isEndOf(root, tag[:end+1]) || sensitive(tag[:end+1]) != "" {
			break
		}
		harmless += start + end + len("<>")
	}
	out.Write(arrived[:harmless])
	_, _ = in.Discard(harmless)
}

// relayProlog relays up to the root's start tag, and returns its name.
// While a long copy or completion runs, a store sends spaces, and the client needs them too.
func (r *reply) relayProlog(in *bufio.Reader, out *bufio.Writer) (root string, hasContent bool, err error) {
	const byteOrderMark = "\ufeff"
	if first, _ := in.Peek(1); string(first) == byteOrderMark[:1] {
		_, _ = in.Discard(len(byteOrderMark)) // the next read has any error
	}
	for {
		first, err := in.ReadByte()
		if errors.Is(err, io.EOF) && !r.begun && out.Buffered() == 0 {
			return "", false, nil // no body
		}
		if err != nil {
			return "", false, err
		}
		out.WriteByte(first)
		if strings.IndexByte(" \t\r\n", first) >= 0 {
			if in.Buffered() == 0 && !r.op.reads() && out.Flush() == nil {
				_ = http.NewResponseController(r.w).Flush() // a client that is gone fails the next write
			}
			continue
		}
		if first != '<' {
			return "", false, errNotXML
		}
		tag, err := in.ReadSlice('>')
		if err != nil {
			return "", false, err
		}
		out.Write(tag)
		switch name := tagName(tag); {
		case tag[0] == '?', bytes.HasPrefix(tag, []byte("!--")) && bytes.HasSuffix(tag, []byte("-->")):
		case !unicode.IsLetter(rune(tag[0])) || strings.EqualFold(name, "html"):
			return "", false, errNotXML
		default:
			return name, !bytes.HasSuffix(tag, []byte("/>")), nil
		}
	}
}

// tagName returns the name in a tag that has its > but not its <.
func tagName(tag []byte) string { return string(tag[:bytes.IndexAny(tag, " \t\r\n/>")]) }

func isEndOf(name string, tag []byte) bool {
	return tag[0] == '/' && string(bytes.TrimRight(tag[1:], " \t\r\n>")) == name
}

// sensitive returns the name of a start tag whose text may need changing.
func sensitive(tag []byte) string {
	switch name := tag[:len(tag)-1]; string(name) {
	case "ID", "DisplayName", "Location", "Code":
		return string(name)
	}
	return ""
}

func (r *reply) writeText(out *bufio.Writer, root, open string, text []byte) {
	switch {
	case root == "Error" && open == "Code":
		// A store can fail after it has sent 200.
		r.authz.event.Code = string(text)
		out.Write(text)
	case root == "Error":
		out.WriteString(r.store.Scrub(string(text)))
	case open == "Location":
		out.WriteString(xmltree.Escape(r.authz.location()))
	case (open == "ID" || open == "DisplayName") && r.store.IsOwnKey(string(text)):
		out.WriteString(ownerName)
	default:
		out.Write(text)
	}
}

// location is the object's URL at the gateway.
func (r *request) location() string {
	path := r.resource()
	if r.hosted {
		path = r.key
	}
	return "https://" + r.http.Host + "/" + sigv4.EscapePath(path)
}
