package manifests

import (
	"bytes"
	"cmp"
	"encoding/json"

	"fmt"
	"math"
	"strconv"

	"go.yaml.in/yaml/v3"
)

const (
	maxDepth = 64
	// maxAliased is how many bytes aliases may add to one document.
	maxAliased = 4 << 20
)

// A converter writes YAML as JSON, reading it as kubectl does: yes and on are true,
// and a date is text. It differs in taking a key as written, so that the condition
// operator Null needs no quotes, and in refusing a duplicate key.
type converter struct {
	out bytes.Buffer
	// firstLine is the line of the file on which the document starts.
	firstLine  int
	aliased    int
	aliasDepth int
}

func yamlToJSON(text []byte, firstLine int) ([]byte, error) {
	var root yaml.Node
	if err := yaml.Unmarshal(text, &root); err != nil {
		// Padded, the parser counts the lines of the file, not of the document.
		padded := append(bytes.Repeat([]byte("\n"), firstLine-1), text...)
		return nil, cmp.Or(yaml.Unmarshal(padded, &root), err)
	}
	if len(root.Content) == 0 {
		return []byte("null"), nil
	}
	c := converter{firstLine: firstLine}
	err := c.value(root.Content[0], 0)
	return c.out.Bytes(), err
}

func (c *converter) errorf(n *yaml.Node, format string, args ...any) error {
	return fmt.Errorf("line %d: %s", c.firstLine+n.Line-1, fmt.Sprintf(format, args...))
}

// visit counts the work that aliases cause, which could otherwise grow exponentially.
func (c *converter) visit(n *yaml.Node, depth int) error {
	if c.aliasDepth > 0 {
		c.aliased += len(n.Value) + len(`"",`)
	}
	switch {
	case depth > maxDepth:
		return c.errorf(n, "nested more than %d levels deep", maxDepth)
	case c.aliased > maxAliased:
		return c.errorf(n, "aliases add more than %d bytes to the document", maxAliased)
	}
	return nil
}

func (c *converter) value(n *yaml.Node, depth int) error {
	if err := c.visit(n, depth); err != nil {
		return err
	}
	switch n.Kind {
	case yaml.AliasNode:
		c.aliasDepth++
		defer func() { c.aliasDepth-- }()
		return c.value(n.Alias, depth+1)
	case yaml.SequenceNode:
		c.out.WriteByte('[')
		for i, item := range n.Content {
			if i > 0 {
				c.out.WriteByte(',')
			}
			if err := c.value(item, depth+1); err != nil {
				return err
			}
		}
		return c.out.WriteByte(']')
	case yaml.MappingNode:
		c.out.WriteByte('{')
		if err := c.members(n, map[string]bool{}, depth); err != nil {
			return err
		}
		return c.out.WriteByte('}')
	default:
		return c.scalar(n)
	}
}

// members writes a mapping's own keys, then those it merges in with <<, except the written ones.
func (c *converter) members(n *yaml.Node, written map[string]bool, depth int) error {
	own := map[string]bool{}
	var merges []*yaml.Node
	for i := 0; i < len(n.Content); i += 2 {
		key, value := n.Content[i], n.Content[i+1]
		if err := c.visit(key, depth); err != nil {
			return err
		}
		switch {
		case key.Kind != yaml.ScalarNode:
			return c.errorf(key, "a key must be text")
		case key.Tag == "!!merge":
			merges = append(merges, value)
			continue
		case own[key.Value]:
			return c.errorf(key, "the key %.64q appears twice", key.Value)
		}
		own[key.Value] = true
		if written[key.Value] {
			continue
		}
		if len(written) > 0 {
			c.out.WriteByte(',')
		}
		written[key.Value] = true
		c.string(key.Value)
		c.out.WriteByte(':')
		if err := c.value(value, depth+1); err != nil {
			return err
		}
	}
	return c.merge(merges, written, depth+1)
}

func (c *converter) merge(sources []*yaml.Node, written map[string]bool, depth int) error {
	for _, n := range sources {
		err := c.visit(n, depth)
		switch {
		case err != nil:
		case n.Kind == yaml.AliasNode:
			c.aliasDepth++
			err = c.merge([]*yaml.Node{n.Alias}, written, depth+1)
			c.aliasDepth--
		case n.Kind == yaml.SequenceNode:
			err = c.merge(n.Content, written, depth+1)
		case n.Kind == yaml.MappingNode:
			err = c.members(n, written, depth)
		default:
			err = c.errorf(n, "only mappings can be merged")
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *converter) scalar(n *yaml.Node) error {
	if n.Style == 0 || n.Tag == "!!bool" {
		switch n.Value {
		case "true", "True", "TRUE", "y", "Y", "yes", "Yes", "YES", "on", "On", "ON":
			c.out.WriteString("true")
			return nil
		case "false", "False", "FALSE", "n", "N", "no", "No", "NO", "off", "Off", "OFF":
			c.out.WriteString("false")
			return nil
		}
	}
	var whole int64
	var number float64
	switch {
	case n.Tag == "!!null":
		c.out.WriteString("null")
	case n.Tag == "!!int" && n.Decode(&whole) == nil:
		c.out.WriteString(strconv.FormatInt(whole, 10))
	case n.Tag == "!!float" && n.Decode(&number) == nil && !math.IsNaN(number) && !math.IsInf(number, 0):
		c.out.WriteString(strconv.FormatFloat(number, 'f', -1, 64))
	default:
		c.string(n.Value)
	}
	return nil
}

func (c *converter) string(text string) {
	quoted, _ := json.Marshal(text) // a string cannot fail
	c.out.Write(quoted)
}
