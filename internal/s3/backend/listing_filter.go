package backend

import (
	"bytes"
	"errors"
	"io"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// maxSkippedPages bounds the pages of other keys that one listing reads past.
const maxSkippedPages = 100

// A listingFilter is the body of a listing, less the entries that are not under the prefix. It streams, and holds back only
// the elements about paging: they can come before the entries, and they name the last entry, which may have been dropped.
type listingFilter struct {
	prefix string
	// changed holds the client's values of the parameters that the store got in another form.
	changed sigv4.Query
	// query is that of the current page, and fetch gets another.
	query sigv4.Query
	fetch func(sigv4.Query) (io.ReadCloser, error)

	body     io.ReadCloser
	children *xmltree.Scanner
	out      bytes.Buffer
	err      error

	pages, kept int
	// encoded is set if the store says that it has URL-encoded the keys.
	encoded bool
	paging  []*xmltree.Element
	// dropped is the name of the page's last entry, if that was dropped.
	dropped *string
}

func (f *listingFilter) start(body io.ReadCloser) {
	f.body, f.children, f.paging, f.dropped = body, xmltree.NewScanner(body), nil, nil
	f.pages++
}

func (f *listingFilter) Close() error { return f.body.Close() }

func (f *listingFilter) Read(p []byte) (int, error) {
	for f.out.Len() < len(p) && f.err == nil {
		f.err = f.next()
	}
	if f.out.Len() > 0 {
		return f.out.Read(p)
	}
	return 0, f.err
}

func (f *listingFilter) next() error {
	piece, err := f.children.Next()
	if err != nil {
		return err
	}
	switch name := string(piece.Name); {
	case piece.EndsRoot:
		return f.endPage(piece.Raw)
	case name == "Contents" || name == "Version" || name == "DeleteMarker" || name == "Upload":
		f.filter(piece, "Key")
	case name == "CommonPrefixes":
		f.filter(piece, "Prefix")
	case name == "IsTruncated" || name == "KeyCount" || strings.HasPrefix(name, "Next"):
		if f.paged(name) == nil {
			f.paging = append(f.paging, xmltree.Leaf(name, xmltree.Unescape(piece.Text(name))))
		}
	case f.pages == 1 && !slices.ContainsFunc(f.changed, func(p sigv4.Param) bool { return echoes[p.Name] == name }):
		f.encoded = f.encoded || name == "EncodingType" && string(piece.Text(name)) == "url"
		f.out.Write(piece.Raw)
	}
	return nil
}

func (f *listingFilter) filter(entry xmltree.Piece, field string) {
	text := entry.Text(field)
	if f.isUnderPrefix(text) {
		f.out.Write(entry.Raw)
		f.kept, f.dropped = f.kept+1, nil
		return
	}
	f.dropped = new(xmltree.Unescape(text))
}

// isUnderPrefix takes a key as it stands in the XML. Not every store URL-encodes keys when it is asked to, nor in the same way.
func (f *listingFilter) isUnderPrefix(text []byte) bool {
	if len(text) >= len(f.prefix) && string(text[:len(f.prefix)]) == f.prefix && !strings.ContainsAny(f.prefix, "&%+") {
		return true
	}
	key := xmltree.Unescape(text)
	// A store may write U+FFFD for a character that XML forbids, as Escape does.
	if strings.HasPrefix(key, f.prefix) || strings.HasPrefix(key, xmltree.Unescape([]byte(xmltree.Escape(f.prefix)))) {
		return true
	}
	asQuery, _ := url.QueryUnescape(key) // a key that is not encoded gives ""
	asPath, _ := url.PathUnescape(key)
	return f.query.Get("encoding-type") != "" && (strings.HasPrefix(asQuery, f.prefix) || strings.HasPrefix(asPath, f.prefix))
}

func (f *listingFilter) paged(name string) *xmltree.Element {
	return xmltree.Branch("", f.paging...).Child(name)
}

// endPage ends the listing with io.EOF, unless the page ended among the keys before the prefix.
func (f *listingFilter) endPage(endTag []byte) error {
	if truncated := f.paged("IsTruncated"); f.dropped != nil && truncated != nil && strings.TrimSpace(truncated.Text) == "true" {
		last := *f.dropped
		if decoded, err := url.QueryUnescape(last); f.encoded && err == nil {
			last = decoded
		}
		if last < f.prefix {
			return f.nextPage(last)
		}
		// Keys come in order, so there are no more under the prefix.
		truncated.Text = "false"
	}
	for _, element := range f.paging {
		if element.Name == "KeyCount" {
			element.Text = strconv.Itoa(f.kept)
		}
		if f.dropped == nil || !strings.HasPrefix(element.Name, "Next") {
			f.out.WriteString(element.Fragment())
		}
	}
	for _, p := range f.changed {
		if f.encoded && !strings.HasSuffix(p.Name, "-id-marker") && p.Name != paramToken {
			p.Value = sigv4.EscapePath(p.Value)
		}
		f.out.WriteString(xmltree.Leaf(echoes[p.Name], p.Value).Fragment())
	}
	f.out.Write(endTag)
	f.children.Drain()
	return io.EOF
}

func (f *listingFilter) nextPage(lastKey string) error {
	if f.pages > maxSkippedPages {
		return errors.New("it lists only keys that are not under the prefix")
	}
	paging := xmltree.Branch("", f.paging...)
	switch {
	case f.query.Has("list-type"):
		f.query = with(f.query, paramToken, paging.Get("NextContinuationToken"))
	case f.query.Has("versions"):
		f.query = with(with(f.query, "key-marker", lastKey), "version-id-marker", paging.Get("NextVersionIdMarker"))
	case f.query.Has("uploads"):
		f.query = with(with(f.query, "key-marker", lastKey), "upload-id-marker", paging.Get("NextUploadIdMarker"))
	default:
		f.query = with(f.query, "marker", lastKey)
	}
	body, err := f.fetch(f.query)
	if err != nil {
		return err
	}
	_ = f.body.Close() // all that is left of it is white space
	f.start(body)
	return nil
}
