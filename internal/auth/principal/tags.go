package principal

import (
	"slices"
	"strings"
)

// A Tag is a key under aws:PrincipalTag/. The names are those of IAM Roles Anywhere and EKS Pod Identity.
type Tag string

// The tags that need no entry in an identity's list.
const (
	TagCN             Tag = "x509Subject/CN"
	TagURI            Tag = "x509SAN/URI"
	TagNamespace      Tag = "kubernetes-namespace"
	TagServiceAccount Tag = "kubernetes-service-account"
)

// The tags that do.
const (
	TagO            Tag = "x509Subject/O"
	TagOU           Tag = "x509Subject/OU"
	TagC            Tag = "x509Subject/C"
	TagST           Tag = "x509Subject/ST"
	TagL            Tag = "x509Subject/L"
	TagSerialNumber Tag = "x509Subject/SERIALNUMBER"
	TagDNS          Tag = "x509SAN/DNS"
)

// ListableTags are those, and AllTags all.
var (
	ListableTags = []Tag{TagO, TagOU, TagC, TagST, TagL, TagSerialNumber, TagDNS}
	AllTags      = append([]Tag{TagCN, TagURI, TagNamespace, TagServiceAccount}, ListableTags...)
)

// A tagSet has a bit for each of AllTags.
type tagSet uint16

func (t Tag) bit() tagSet { return 1 << slices.Index(AllTags, t) }

// Tags are the names of a subject that count.
type Tags struct {
	subject Subject
	vouched tagSet
}

// Lookup is Get for a name in any letter case, as policies spell it.
func (t Tags) Lookup(name string) string {
	for _, tag := range AllTags {
		if strings.EqualFold(string(tag), name) {
			return t.Get(tag)
		}
	}
	return ""
}

// Get returns "" for a tag that is not supplied.
func (t Tags) Get(tag Tag) string {
	if t.vouched&tag.bit() == 0 {
		return ""
	}
	namespace, serviceAccount := t.subject.workload()
	switch fields := &t.subject.Fields; tag {
	case TagCN:
		return t.subject.CN
	case TagURI:
		return strings.Join(t.subject.SPIFFEIDs, "") // there is at most one
	case TagNamespace:
		return namespace
	case TagServiceAccount:
		return serviceAccount
	case TagO:
		return fields.O
	case TagOU:
		return fields.OU
	case TagC:
		return fields.C
	case TagST:
		return fields.ST
	case TagL:
		return fields.L
	case TagSerialNumber:
		return fields.SerialNumber
	case TagDNS:
		return fields.DNS
	}
	return ""
}

// Workload names the caller beside its policy: by its SPIFFE ID if that counts, or else by a CN that is not
// the policy's name. It is "" for a caller that has no other name.
func (p Principal) Workload() string {
	if id := p.Tags.Get(TagURI); id != "" {
		return id
	}
	if cn := p.Tags.Get(TagCN); cn != p.PolicyName {
		return cn
	}
	return ""
}
