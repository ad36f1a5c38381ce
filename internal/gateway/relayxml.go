package gateway

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/certsts/certsts/internal/apierr"
	"github.com/certsts/certsts/internal/sigv4"
	"github.com/certsts/certsts/internal/xmltree"
)

// ownerName stands in for the gateway's access key.
const ownerName = "certsts"

var (
	errClientGone = apierr.RequestTimeout.New("the client went away, or stopped reading")
	errNotXML     = errors.New("its body is not a whole S3 document")
)

// relayXML streams a document, changing only the text that would give the store away.
// It goes tag by tag, and does not parse: a listing can hold keys that XML forbids.
func (r *reply) relayXML() error {
	const bufferSize = 32 << 10 // above the longest key, with every byte escaped
	in, out := bufio.NewReaderSize(r.response.Body, bufferSize), bufio.NewWriterSize(r, bufferSize)
	root, err := r.relayProlog(in, out)
	for open := root; err == nil && root != ""; {
		var text, tag []byte
		if text, err = in.ReadSlice('<'); err != nil {
			break
		}
		r.writeText(out, root, open, text[:len(text)-1])
		if tag, err = in.ReadSlice('>'); err != nil {
			break
		}
		out.WriteByte('<')
		if _, err = out.Write(tag); string(tag) == "/"+root+">" {
			break
		}
		open = sensitive(tag)
	}
	if errors.Is(err, io.EOF) {
		err = errNotXML
	}
	if err != nil {
		return r.Store.BadAnswer(err)
	}
	_, _ = in.Discard(bufferSize) // reading to the end keeps the connection
	return out.Flush()
}

// relayProlog relays up to the root's start tag, and returns its name if it has content.
// While a long copy or completion runs, a store sends spaces, and the client needs them too.
func (r *reply) relayProlog(in *bufio.Reader, out *bufio.Writer) (root string, err error) {
	for {
		first, err := in.ReadByte()
		if errors.Is(err, io.EOF) && !r.begun && out.Buffered() == 0 {
			return "", nil // no body
		}
		if err != nil {
			return "", err
		}
		out.WriteByte(first)
		if strings.IndexByte(" \t\r\n", first) >= 0 {
			if in.Buffered() == 0 && out.Flush() == nil {
				_ = http.NewResponseController(r.w).Flush() // a client that is gone fails the next write
			}
			continue
		}
		tag, err := in.ReadSlice('>')
		if first != '<' || err == nil && tag[0] != '?' && (tag[0] < 'A' || tag[0] > 'Z') {
			return "", errNotXML
		}
		if err != nil {
			return "", err
		}
		out.Write(tag)
		switch {
		case tag[0] == '?':
		case bytes.HasSuffix(tag, []byte("/>")):
			return "", nil
		default:
			return string(tag[:bytes.IndexAny(tag, " \t\r\n>")]), nil
		}
	}
}

// sensitive returns the name of a start tag whose text may need changing.
func sensitive(tag []byte) string {
	for _, name := range [...]string{"ID", "DisplayName", "Location", "Code"} {
		if string(tag[:len(tag)-1]) == name {
			return name
		}
	}
	return ""
}

func (r *reply) writeText(out *bufio.Writer, root, open string, text []byte) {
	switch {
	case root == "Error" && open == "Code":
		// A store can fail after it has sent 200.
		r.event.Code = string(text)
		out.Write(text)
	case root == "Error":
		out.WriteString(r.Store.Scrub(string(text)))
	case open == "Location":
		out.WriteString(xmltree.Escape(r.location()))
	case (open == "ID" || open == "DisplayName") && r.Store.IsOwnKey(string(text)):
		out.WriteString(ownerName)
	default:
		out.Write(text)
	}
}

// location is the object's URL at the gateway.
func (c *call) location() string {
	path := c.resource()
	if c.IsVirtualHosted(c.r) {
		path = c.key
	}
	return "https://" + c.r.Host + "/" + sigv4.EscapePath(path)
}
