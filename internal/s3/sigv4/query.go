package sigv4

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strings"
)

const maxParams = 256

// A Param is one decoded parameter.
type Param struct{ Name, Value string }

// A Query is parameters in their order, with any repeats. The signature and the
// handlers share this one reading of it.
type Query []Param

// ParseQuery decodes a query or a form. Unlike net/url it drops nothing, and takes
// a semicolon for text. Its errors quote nothing, since a value may be a token.
func ParseQuery(raw string) (Query, error) {
	if raw == "" {
		return nil, nil
	}
	query := make(Query, 0, min(strings.Count(raw, "&")+1, maxParams))
	for pair := range strings.SplitSeq(raw, "&") {
		if pair == "" {
			continue
		}
		if len(query) == maxParams {
			return nil, fmt.Errorf("there are more than %d parameters", maxParams)
		}
		name, value, _ := strings.Cut(pair, "=")
		name, nameErr := unescape(name)
		value, valueErr := unescape(value)
		if nameErr != nil || valueErr != nil {
			return nil, fmt.Errorf("parameter %d has a %% that two hex digits do not follow", len(query)+1)
		}
		query = append(query, Param{name, value})
	}
	return query, nil
}

// unescape is quick for a session token, which is long and has no escapes.
func unescape(text string) (string, error) {
	if strings.IndexByte(text, '%') < 0 && strings.IndexByte(text, '+') < 0 {
		return text, nil
	}
	return url.QueryUnescape(text)
}

// Lookup returns the first value of a name.
func (q Query) Lookup(name string) (string, bool) {
	for _, p := range q {
		if p.Name == name {
			return p.Value, true
		}
	}
	return "", false
}

// Get returns the first value of a name, or "".
func (q Query) Get(name string) string {
	value, _ := q.Lookup(name)
	return value
}

// Has reports whether the name is there, even without a value.
func (q Query) Has(name string) bool {
	_, found := q.Lookup(name)
	return found
}

// Repeated returns a name that is there twice.
func (q Query) Repeated() (string, bool) {
	for i, p := range q {
		if q[:i].Has(p.Name) {
			return p.Name, true
		}
	}
	return "", false
}

// Encode returns the canonical form, which also serves on the wire.
func (q Query) Encode() string { return string(q.appendCanonical(nil, "")) }

func (q Query) appendCanonical(out []byte, except string) []byte {
	encoded := make(Query, 0, 8)
	for _, p := range q {
		if except == "" || p.Name != except {
			encoded = append(encoded, Param{escape(p.Name, false), escape(p.Value, false)})
		}
	}
	slices.SortFunc(encoded, func(a, b Param) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Value, b.Value)) })
	for i, p := range encoded {
		if i > 0 {
			out = append(out, '&')
		}
		out = append(append(append(out, p.Name...), '='), p.Value...)
	}
	return out
}

// EscapePath encodes a path the way S3 signs it: once, and with nothing cleaned away.
func EscapePath(path string) string { return escape(path, true) }

var unreserved = func() (table [256]bool) {
	for _, c := range []byte("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_.~") {
		table[c] = true
	}
	return table
}()

func escape(text string, keepSlash bool) string {
	var out []byte
	copied := 0
	for i := range len(text) {
		c := text[i]
		if unreserved[c] || c == '/' && keepSlash {
			continue
		}
		const digits = "0123456789ABCDEF"
		out, copied = append(append(out, text[copied:i]...), '%', digits[c>>4], digits[c&15]), i+1
	}
	if out == nil {
		return text
	}
	return string(append(out, text[copied:]...))
}
