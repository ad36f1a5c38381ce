package snapshot

import (
	"cmp"
	"fmt"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/certsts/certsts/api/v1alpha1"
)

// Resources is everything that a snapshot is made of. Nobody may change them afterwards.
type Resources struct {
	Policies   []*v1alpha1.StsPolicy
	Identities []*v1alpha1.IdentityTLS
	// Objects holds what the identities refer to. One that is left out does not exist.
	Objects map[Ref]Object
	// Outdated maps the name of an StsPolicy, or a policy name, to why its newer version cannot be read. Such a policy grants nothing.
	Outdated map[string]error
	// Unreadable is set if an input that may revoke certificates cannot be read. Nobody may be served then.
	Unreadable error
}

// A Version tells one generation of one resource from all others.
type Version struct {
	UID        types.UID
	Generation int64
}

// VersionOf returns the version of a resource.
func VersionOf(object metav1.Object) Version { return Version{object.GetUID(), object.GetGeneration()} }

// A Kind is a kind of object that an identity can refer to.
type Kind string

// The kinds that can be referred to.
const (
	KindConfigMap     Kind = "ConfigMap"
	KindSecret        Kind = "Secret"
	KindIssuer             = Kind(v1alpha1.KindIssuer)
	KindClusterIssuer      = Kind(v1alpha1.KindClusterIssuer)
)

// A Ref names an object.
type Ref struct {
	Kind Kind
	Name string
}

func (r Ref) String() string { return fmt.Sprintf("%s %q", r.Kind, r.Name) }

// IsIssuer reports whether the object is one of cert-manager's.
func (r Ref) IsIssuer() bool { return r.Kind == KindIssuer || r.Kind == KindClusterIssuer }

// An Object is the entries of a ConfigMap or a Secret; for an issuer, those of its Secret.
type Object struct {
	Data map[string][]byte
	// Err says why there are none, as the rest of a sentence that starts with the Ref.
	Err error
	// Deleting is set while a finalizer holds it. Its CAs are then not trusted, and its CRLs still count.
	Deleting bool
}

// FromSecret returns a Secret's entries.
func FromSecret(secret *corev1.Secret) Object {
	return Object{Data: merge(secret.Data, secret.StringData), Deleting: secret.DeletionTimestamp != nil}
}

// FromConfigMap returns a ConfigMap's entries.
func FromConfigMap(configMap *corev1.ConfigMap) Object {
	return Object{Data: merge(configMap.BinaryData, configMap.Data), Deleting: configMap.DeletionTimestamp != nil}
}

func merge(binary map[string][]byte, text map[string]string) map[string][]byte {
	data := make(map[string][]byte, len(binary)+len(text))
	for key, value := range binary {
		data[key] = value
	}
	for key, value := range text {
		data[key] = []byte(value)
	}
	return data
}

// A source is an entry under trust or crls, in one shape.
type source struct {
	// place is the entry's, such as spec.trust[2].
	place string
	isCRL bool
	// choices counts the alternatives that are set, which must be one.
	choices int
	pem     string
	ref     Ref
	key     string
}

func sourcesOf(spec *v1alpha1.IdentityTLSSpec) (sources []source) {
	for i, entry := range spec.Trust {
		s := newSource(fmt.Sprintf("spec.trust[%d]", i), entry.Source, "ca.crt")
		if issuer := entry.IssuerRef; issuer != nil {
			s.choices++
			s.ref, s.key = Ref{cmp.Or(Kind(issuer.Kind), KindIssuer), issuer.Name}, corev1.TLSCertKey
		}
		sources = append(sources, s)
	}
	for i, entry := range spec.CRLs {
		s := newSource(fmt.Sprintf("spec.crls[%d]", i), entry.Source, "ca.crl")
		s.isCRL = true
		sources = append(sources, s)
	}
	return sources
}

func newSource(place string, entry v1alpha1.Source, defaultKey string) source {
	s := source{place: place, pem: entry.PEM}
	if entry.PEM != "" {
		s.choices++
	}
	for kind, ref := range map[Kind]*v1alpha1.KeyRef{KindConfigMap: entry.ConfigMapRef, KindSecret: entry.SecretRef} {
		if ref != nil {
			s.choices++
			s.ref, s.key = Ref{kind, ref.Name}, cmp.Or(ref.Key, defaultKey)
		}
	}
	return s
}

func (s source) inline() bool { return s.ref == Ref{} }

// describe starts a sentence about the entry's content.
func (s source) describe() string {
	if s.inline() {
		return s.place + ".pem"
	}
	return fmt.Sprintf("%s: %q of %s", s.place, s.key, s.ref)
}

func (s source) read(objects map[Ref]Object) ([]byte, error) {
	if s.inline() {
		return []byte(s.pem), nil
	}
	object, exists := objects[s.ref]
	data, hasKey := object.Data[s.key]
	switch {
	case !exists:
		return nil, fmt.Errorf("%s: %s does not exist", s.place, s.ref)
	case object.Err != nil:
		return nil, fmt.Errorf("%s: %s %w", s.place, s.ref, object.Err)
	case object.Deleting && !s.isCRL:
		return nil, fmt.Errorf("%s: %s is being deleted", s.place, s.ref)
	case !hasKey:
		return nil, fmt.Errorf("%s: %s has no key %q", s.place, s.ref, s.key)
	}
	return data, nil
}

// References returns the objects that the identities refer to.
func References(identities []*v1alpha1.IdentityTLS) map[Ref]bool {
	refs := map[Ref]bool{}
	for _, resource := range identities {
		for _, s := range sourcesOf(&resource.Spec) {
			if !s.inline() {
				refs[s.ref] = true
			}
		}
	}
	return refs
}
