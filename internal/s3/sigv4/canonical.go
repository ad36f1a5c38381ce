package sigv4

import (
	"cmp"
	"crypto/sha256"
	"net/http"
	"strconv"
	"strings"
)

// A canonicalRequest is the parts of a request that a signature covers.
type canonicalRequest struct {
	r *http.Request
	// path is escaped.
	path  string
	query Query
	// signedHeaders is lower-case names, joined by semicolons.
	signedHeaders string
	payloadHash   string
	keepsSpaces   bool
}

func (c canonicalRequest) digest() digest {
	out := make([]byte, 0, 1536)
	out = append(append(out, c.r.Method...), '\n')
	out = append(append(out, cmp.Or(c.path, "/")...), '\n')
	out = append(c.query.appendCanonical(out, paramSignature), '\n')
	for name := range strings.SplitSeq(c.signedHeaders, ";") {
		out = append(append(out, name...), ':')
		for i, value := range c.headerValues(name) {
			if i > 0 {
				out = append(out, ',')
			}
			if c.keepsSpaces {
				out = append(out, value...)
			} else {
				out = appendFolded(out, value)
			}
		}
		out = append(out, '\n')
	}
	out = append(append(append(out, '\n'), c.signedHeaders...), '\n')
	return sha256.Sum256(append(out, c.payloadHash...))
}

// headerValues also finds the headers that net/http takes out of the map, and those that
// a presigned URL has in its query alone, as the AWS SDK for JavaScript 2 makes them.
func (c canonicalRequest) headerValues(name string) []string {
	r := c.r
	if name == "host" {
		return []string{r.Host}
	}
	if values := r.Header.Values(name); len(values) > 0 {
		return values
	}
	switch name {
	case "content-length":
		return []string{strconv.FormatInt(r.ContentLength, 10)}
	case "expect":
		return []string{"100-continue"}
	case "transfer-encoding":
		return []string{"chunked"}
	}
	for _, p := range c.query {
		if strings.EqualFold(p.Name, name) {
			return []string{p.Value}
		}
	}
	return nil
}

// appendFolded trims a value, and turns each run of blanks into one space.
func appendFolded(out []byte, value string) []byte {
	if strings.IndexByte(value, ' ') < 0 && strings.IndexByte(value, '\t') < 0 {
		return append(out, value...)
	}
	start := len(out)
	for word := range strings.FieldsFuncSeq(value, func(r rune) bool { return r == ' ' || r == '\t' }) {
		if len(out) > start {
			out = append(out, ' ')
		}
		out = append(out, word...)
	}
	return out
}
