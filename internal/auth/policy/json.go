package policy

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"unicode/utf8"
)

// maxDepth is above the deepest valid document: a list of condition values, at six.
const maxDepth = 8

type nodeKind int

const (
	nullNode nodeKind = iota
	stringNode
	literalNode // a number or a boolean
	listNode
	objectNode
)

// A node is a JSON value that knows its place in the document. Unlike the values of
// encoding/json it keeps order and letter case, and has no duplicate keys.
type node struct {
	kind     nodeKind
	place    string
	key      string
	text     string
	children []node
}

func (n node) errorf(format string, args ...any) error {
	return errors.New(n.at(fmt.Sprintf(format, args...)))
}

func (n node) at(message string) string {
	if n.place == "" {
		return message
	}
	return n.place + ": " + message
}

// items reads an element that may be one item or a list of them.
func (n node) items() ([]node, error) {
	if n.kind != listNode {
		return []node{n}, nil
	}
	if len(n.children) == 0 {
		return nil, n.errorf("the list is empty")
	}
	return n.children, nil
}

func (n node) string() (string, error) {
	if n.kind != stringNode {
		return "", n.errorf("must be a string")
	}
	return n.text, nil
}

func (n node) members() ([]node, error) {
	if n.kind != objectNode {
		return nil, n.errorf("must be an object")
	}
	return n.children, nil
}

func parseJSON(data []byte) (node, error) {
	if !utf8.Valid(data) {
		return node{}, errors.New("the document is not UTF-8 text")
	}
	var raw json.RawMessage
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(data, &raw)); ok {
		before := data[:max(syntax.Offset-1, 0)]
		line, column := 1+bytes.Count(before, []byte("\n")), len(before)-bytes.LastIndexByte(before, '\n')
		return node{}, fmt.Errorf("bad JSON at line %d, column %d: %w", line, column, syntax)
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	return readNode(decoder, node{}, 0)
}

func readNode(decoder *json.Decoder, n node, depth int) (node, error) {
	token, err := decoder.Token()
	if err != nil {
		return n, n.errorf("bad JSON: %v", err)
	}
	switch value := token.(type) {
	case string:
		n.kind, n.text = stringNode, value
	case json.Number:
		n.kind, n.text = literalNode, value.String()
	case bool:
		n.kind, n.text = literalNode, strconv.FormatBool(value)
	case json.Delim:
		if depth == maxDepth {
			return n, n.errorf("is nested deeper than a policy can be")
		}
		n.kind = listNode
		if value == '{' {
			n.kind = objectNode
		}
		n.children, err = readChildren(decoder, n, depth+1)
	}
	return n, err
}

func readChildren(decoder *json.Decoder, parent node, depth int) ([]node, error) {
	var children []node
	seen := map[string]bool{}
	for decoder.More() {
		child := node{place: parent.place + "[" + strconv.Itoa(len(children)) + "]"}
		if parent.kind == objectNode {
			token, err := decoder.Token()
			if err != nil {
				return nil, parent.errorf("bad JSON: %v", err)
			}
			child.key, _ = token.(string)
			if seen[child.key] {
				return nil, parent.errorf("the key %s appears twice", quote(child.key))
			}
			seen[child.key] = true
			child.place = placeOf(parent, child.key)
		}
		child, err := readNode(decoder, child, depth)
		if err != nil {
			return nil, err
		}
		children = append(children, child)
	}
	if _, err := decoder.Token(); err != nil && !errors.Is(err, io.EOF) {
		return nil, parent.errorf("bad JSON: %v", err)
	}
	return children, nil
}

func placeOf(parent node, key string) string {
	if quoted := quote(key); len(quoted) != len(key)+2 {
		key = quoted
	}
	if parent.place == "" {
		return key
	}
	return parent.place + "." + key
}

// quote keeps an author's text short, and on one line.
func quote(text string) string {
	const limit = 120
	if len(text) > limit {
		return strconv.Quote(text[:limit]) + "..."
	}
	return strconv.Quote(text)
}
