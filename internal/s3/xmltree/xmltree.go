// Package xmltree reads the small XML documents of S3 into a tree, and writes them anew.
// What is written has no comments, entities, attributes or namespaces that another
// parser could read differently.
package xmltree

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
)

// The limits of a document. A multipart upload of 10,000 parts has 40,001 elements.
const (
	MaxSize     = 8 << 20
	MaxElements = 150_000
	MaxDepth    = 16
)

const namespace = "http://s3.amazonaws.com/doc/2006-03-01/"

// An Element has text or children, never both.
type Element struct {
	Name     string
	Text     string
	Children []*Element
}

// Leaf returns an element with text.
func Leaf(name, text string) *Element { return &Element{Name: name, Text: text} }

// Branch returns an element with children.
func Branch(name string, children ...*Element) *Element {
	return &Element{Name: name, Children: children}
}

// Cost returns about the most memory that a document of some length takes to read, to parse and to write anew.
// A length below 0 is not known.
func Cost(length int64) int {
	const copies, elementSize, shortestElement = 4, 96, int64(len("<a/>"))
	if length < 0 {
		length = MaxSize
	}
	return int(copies*length + elementSize*min(length/shortestElement, MaxElements))
}

// Parse reads a document, in the encoding that it declares or is marked with.
func Parse(data []byte) (*Element, error) {
	decoder := newDecoder(data)
	document := &Element{}
	open, texts := []*Element{document}, [][]byte{nil}
	for count := 0; ; {
		token, err := decoder.Token()
		top := len(open) - 1
		if errors.Is(err, io.EOF) {
			if len(document.Children) != 1 || len(bytes.TrimSpace(texts[0])) > 0 {
				return nil, errors.New("there must be exactly one root element")
			}
			return document.Children[0], nil
		}
		if err != nil {
			return nil, fmt.Errorf("%.200s", err.Error())
		}
		switch t := token.(type) {
		case xml.StartElement:
			if count++; count > MaxElements || len(open) > MaxDepth {
				return nil, fmt.Errorf("the limits are %d elements and %d levels", MaxElements, MaxDepth)
			}
			if !isPlainName(t.Name.Local) {
				return nil, fmt.Errorf("S3 has no element like %.64q", t.Name.Local)
			}
			child := &Element{Name: t.Name.Local}
			open[top].Children = append(open[top].Children, child)
			open, texts = append(open, child), append(texts, nil)
		case xml.CharData:
			texts[top] = append(texts[top], t...)
		case xml.EndElement:
			if len(open[top].Children) == 0 {
				open[top].Text = string(texts[top])
			} else if len(bytes.TrimSpace(texts[top])) > 0 {
				return nil, fmt.Errorf("<%s> has both text and elements", open[top].Name)
			}
			open, texts = open[:top], texts[:top]
		case xml.Directive:
			return nil, errors.New("a DOCTYPE is not allowed")
		}
	}
}

func isPlainName(name string) bool {
	for i, c := range []byte(name) {
		if letter := c | 0x20; (letter < 'a' || letter > 'z') && (i == 0 || c < '0' || c > '9') {
			return false
		}
	}
	return name != "" && len(name) <= 64
}

// All yields the children of a name. A nil element has none.
func (e *Element) All(name string) iter.Seq[*Element] {
	return func(yield func(*Element) bool) {
		if e == nil {
			return
		}
		for _, child := range e.Children {
			if child.Name == name && !yield(child) {
				return
			}
		}
	}
}

// Child returns the first child of a name, or nil.
func (e *Element) Child(name string) *Element {
	for child := range e.All(name) {
		return child
	}
	return nil
}

// Get returns the text of the first child of a name, or "".
func (e *Element) Get(name string) string {
	if child := e.Child(name); child != nil {
		return child.Text
	}
	return ""
}

// Remove drops the children that match.
func (e *Element) Remove(matches func(*Element) bool) {
	e.Children = slices.DeleteFunc(e.Children, matches)
}

// Encode returns the document that has e as its root, in S3's namespace.
func (e *Element) Encode() []byte {
	out := bytes.NewBufferString(xml.Header)
	attributes := ` xmlns="` + namespace + `"`
	if e.Name == "Error" {
		attributes = "" // as S3 sends it; botocore reads no other
	}
	e.encode(out, attributes)
	return out.Bytes()
}

// Fragment returns the element as it stands within a document.
func (e *Element) Fragment() string {
	var out bytes.Buffer
	e.encode(&out, "")
	return out.String()
}

func (e *Element) encode(out *bytes.Buffer, attributes string) {
	out.WriteString("<" + e.Name + attributes + ">")
	out.WriteString(Escape(e.Text))
	for _, child := range e.Children {
		child.encode(out, "")
	}
	out.WriteString("</" + e.Name + ">")
}

// Escape makes text fit to stand between tags.
func Escape(text string) string {
	var out bytes.Buffer
	_ = xml.EscapeText(&out, []byte(text)) // into memory
	return out.String()
}
