package xmltree

import (
	"fmt"
	"slices"
)

// A Schema lists, for each element that has children, the names that they may have.
// A name that ends in * may repeat. Any other may not, since parsers differ on which
// of two counts.
type Schema map[string][]string

// Check reports the first element that the schema does not allow.
func (s Schema) Check(e *Element) error {
	allowed := s[e.Name]
	for i, child := range e.Children {
		switch {
		case slices.Contains(allowed, child.Name+"*"):
		case !slices.Contains(allowed, child.Name):
			return fmt.Errorf("<%s> is not supported in <%s>", child.Name, e.Name)
		case e.Child(child.Name) != e.Children[i]:
			return fmt.Errorf("<%s> appears twice in <%s>", child.Name, e.Name)
		}
		if err := s.Check(child); err != nil {
			return err
		}
	}
	return nil
}
