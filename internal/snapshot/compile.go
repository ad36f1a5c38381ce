package snapshot

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/glob"
	"github.com/certsts/certsts/internal/switches"
	"github.com/certsts/certsts/internal/trust"
)

// Options is what a snapshot depends on, beside the resources and the stored switches.
type Options struct {
	Env switches.Pair
	// GuardedClusterIssuers names those whose requests pass the CN guard.
	GuardedClusterIssuers []string
	Now                   func() time.Time
}

// Compile makes one snapshot. A Publisher keeps one current.
func Compile(resources Resources, stored switches.Pair, options Options) *Snapshot {
	c := compiler{stored: stored}
	return c.compile(resources, options)
}

// A compiler remembers what it compiled last, so that a change costs what changed.
type compiler struct {
	stored   switches.Pair
	compiled map[string]*PolicyResult
	// parsed is from the last compilation, and parsing from the one under way.
	parsed, parsing map[contentID]content
	bundle          *trust.Bundle
	bundled         bundleInput
}

func (c *compiler) compile(resources Resources, options Options) *Snapshot {
	s := &Snapshot{Created: options.Now(), Env: options.Env, Stored: c.stored}
	c.policies(s, resources.Policies)

	identities := slices.SortedFunc(slices.Values(resources.Identities), func(a, b *v1alpha1.IdentityTLS) int {
		return strings.Compare(a.Name, b.Name)
	})
	var drafts []*draft
	for _, resource := range identities {
		drafts = append(drafts, c.identity(resource, resources.Objects, options))
	}
	c.parsed, c.parsing = c.parsing, nil
	s.bundle = c.bundleOf(drafts)

	s.Identities, s.byAnchor = map[string]*IdentityResult{}, map[trust.KeyHash][]trustee{}
	for _, d := range drafts {
		for _, crl := range d.crls {
			if !s.bundle.KnowsSigner(crl) {
				d.warnf("no trusted CA signed the CRL of %q; it counts only if an intermediate that clients send did", crl.Issuer)
			}
		}
		s.Identities[d.name] = &d.result
		s.add(d)
	}
	if len(drafts) == 0 {
		s.add(fromVariables(options.Env))
	}
	return s
}

// fromVariables is the identity that the two variables stand for where there is no other.
func fromVariables(env switches.Pair) *draft {
	return &draft{
		identity: identity{name: switches.EnvEnable, allowed: glob.Set{glob.Compile("*")}, builtins: []string{"*"}},
		result:   IdentityResult{Enabled: env.Enable == switches.On, SkipVerify: env.SkipVerify == switches.On},
	}
}

func (s *Snapshot) add(d *draft) {
	if !d.result.Enabled {
		return
	}
	s.enabled = true
	for _, anchor := range d.anchors {
		s.byAnchor[anchor.Key] = append(s.byAnchor[anchor.Key], trustee{&d.identity, anchor})
	}
	if d.result.SkipVerify {
		s.skipping = append(s.skipping, &d.identity)
	}
}

type bundleInput struct {
	anchors []trust.Anchor
	crls    []*trust.CRL
	denied  []trust.KeyHash
}

// bundleOf takes from every identity, enabled or not: a listing in any outranks
// another's acceptance. An unchanged bundle is kept, with what it has verified.
func (c *compiler) bundleOf(drafts []*draft) *trust.Bundle {
	var in bundleInput
	for _, d := range drafts {
		in.anchors, in.crls, in.denied = append(in.anchors, d.anchors...), append(in.crls, d.crls...), append(in.denied, d.denied...)
	}
	if c.bundle == nil || !slices.Equal(in.anchors, c.bundled.anchors) || !slices.Equal(in.crls, c.bundled.crls) || !slices.Equal(in.denied, c.bundled.denied) {
		c.bundle, c.bundled = trust.NewBundle(in.anchors, in.crls, in.denied), in
	}
	return c.bundle
}

// content is what one source holds.
type content struct {
	anchors []trust.Anchor
	skipped []error
	crls    []*trust.CRL
	err     error
}

type contentID struct {
	sum             [sha256.Size]byte
	isCRL, isIssuer bool
}

func (c *compiler) load(s source, objects map[Ref]Object) content {
	data, err := s.read(objects)
	if err != nil {
		return content{err: err}
	}
	id := contentID{sha256.Sum256(data), s.isCRL, s.ref.IsIssuer()}
	parsed, known := c.parsing[id]
	if !known {
		if parsed, known = c.parsed[id]; !known {
			parsed = parse(id, data)
		}
	}
	if c.parsing == nil {
		c.parsing = map[contentID]content{}
	}
	c.parsing[id] = parsed
	if parsed.err != nil {
		parsed.err = fmt.Errorf("%s: %w", s.describe(), parsed.err)
	}
	return parsed
}

func parse(id contentID, data []byte) (c content) {
	switch {
	case id.isCRL:
		c.crls, c.err = trust.ParseCRLs(data)
	case id.isIssuer:
		c.anchors = make([]trust.Anchor, 1)
		c.anchors[0], c.err = trust.ParseSigner(data)
	default:
		c.anchors, c.skipped, c.err = trust.ParseAnchors(data)
	}
	return c
}
