package snapshot

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/auth/certauth"
	"github.com/certsts/certsts/internal/auth/principal"
	"github.com/certsts/certsts/internal/lib/glob"
)

const maxMappings = 4096

// These are the characters that the SPIFFE standard allows, and in a path the two wildcards.
var (
	trustDomainPattern = regexp.MustCompile(`^[a-z0-9._-]{1,255}$`)
	spiffePathPattern  = regexp.MustCompile(`^(/[A-Za-z0-9._*?-]+)+$`)
)

// CheckTrustDomain says why a name cannot be a trust domain.
func CheckTrustDomain(name string) error {
	if !trustDomainPattern.MatchString(name) {
		return fmt.Errorf("%.64q is not a trust domain such as prod.example: use lower case, and no scheme", name)
	}
	return nil
}

// subjectMapper keeps the last one while its fields stay, with the matches that it remembers.
func (c *compiler) subjectMapper(i *compiledIdentity) (*certauth.SubjectMapper, error) {
	spec := i.spec
	for n, m := range spec.Mappings {
		if !i.Allowed.Match(m.Policy) {
			i.warnf("spec.mappings[%d]: allowedPolicies does not include %q, so what matches here is refused", n, m.Policy)
		}
	}
	if last := c.last[i.Name]; last != nil && last.invalid == nil && last.spec.TrustDomain == spec.TrustDomain &&
		slices.Equal(last.spec.Mappings, spec.Mappings) && slices.Equal(last.spec.Tags, spec.Tags) {
		return last.SubjectMapper, nil
	}
	mappings, mappingsErr := compileMappings(spec)
	tags, tagsErr := compileTags(spec.Tags)
	var domainErr error
	if err := CheckTrustDomain(spec.TrustDomain); err != nil && spec.TrustDomain != "" {
		domainErr = fmt.Errorf("spec.trustDomain: %w", err)
	}
	return certauth.NewSubjectMapper(spec.TrustDomain, mappings, tags), cmp.Or(domainErr, mappingsErr, tagsErr)
}

func compileMappings(spec *v1alpha1.IdentityTLSSpec) (mappings []certauth.Mapping, invalid error) {
	if len(spec.Mappings) > maxMappings {
		return nil, fmt.Errorf("spec.mappings has %d entries, and the limit is %d", len(spec.Mappings), maxMappings)
	}
	for n, m := range spec.Mappings {
		if err := checkMapping(m, spec.TrustDomain); err != nil {
			invalid = cmp.Or(invalid, fmt.Errorf("spec.mappings[%d]: %w", n, err))
		}
		mappings = append(mappings, certauth.Mapping{SPIFFEPath: glob.Compile(m.SPIFFEPath), CommonName: glob.Compile(m.CommonName), Policy: m.Policy})
	}
	return mappings, invalid
}

func checkMapping(m v1alpha1.Mapping, trustDomain string) error {
	const maxPathLength = 2048
	switch {
	case (m.SPIFFEPath == "") == (m.CommonName == ""):
		return errors.New("set exactly one of spiffePath and commonName")
	case m.CommonName != "":
		return cmp.Or(checkName("commonName", m.CommonName), checkName("policy", m.Policy))
	case trustDomain == "":
		return errors.New("spiffePath needs spec.trustDomain")
	case len(m.SPIFFEPath) > maxPathLength || !spiffePathPattern.MatchString(m.SPIFFEPath):
		return fmt.Errorf("spiffePath must be the path of a SPIFFE ID alone, such as /ns/*/sa/etl, of at most %d bytes", maxPathLength)
	}
	return checkName("policy", m.Policy)
}

func compileTags(names []v1alpha1.Tag) (tags []principal.Tag, err error) {
	for n, name := range names {
		if !slices.Contains(principal.ListableTags, principal.Tag(name)) {
			return nil, fmt.Errorf("spec.tags[%d]: %.64q is none of %v", n, name, principal.ListableTags)
		}
		tags = append(tags, principal.Tag(name))
	}
	return tags, nil
}
