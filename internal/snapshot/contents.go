package snapshot

import (
	"crypto/sha256"
	"fmt"

	"github.com/certsts/certsts/internal/pki/trust"
)

// content is what one source holds.
type content struct {
	anchors []trust.Anchor
	crls    []*trust.CRL
	skipped []error
	err     error
}

type contentID struct {
	sum             [sha256.Size]byte
	isCRL, isIssuer bool
}

// contents parses each text once, for as long as some identity has it.
type contents struct {
	// earlier is from the last compilation, and current from the one in progress.
	earlier, current map[contentID]content
}

func (c *contents) forgetUnused() { c.earlier, c.current = c.current, nil }

func (c *contents) load(s source, objects map[Ref]Object) content {
	data, err := s.read(objects)
	if err != nil {
		return content{err: err}
	}
	id := contentID{sum: sha256.Sum256(data), isCRL: s.isCRL, isIssuer: s.ref.IsIssuer()}
	parsed, known := c.current[id]
	if !known {
		if parsed, known = c.earlier[id]; !known {
			parsed = parse(id, data)
		}
	}
	if c.current == nil {
		c.current = map[contentID]content{}
	}
	c.current[id] = parsed
	if parsed.err != nil {
		parsed.err = fmt.Errorf("%s: %w", s.describe(), parsed.err)
	}
	return parsed
}

func parse(id contentID, data []byte) (c content) {
	switch {
	case id.isCRL:
		c.crls, c.skipped, c.err = trust.ParseCRLs(data)
	case id.isIssuer:
		c.anchors = make([]trust.Anchor, 1)
		c.anchors[0], c.err = trust.ParseSigner(data)
	default:
		c.anchors, c.skipped, c.err = trust.ParseAnchors(data)
	}
	return c
}
