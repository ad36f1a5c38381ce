package webhook

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	cmapi "github.com/cert-manager/cert-manager/pkg/apis/certmanager/v1"

	"github.com/certsts/certsts/internal/snapshot"
)

// An Issuer is one of cert-manager's, or with a group an external one.
type Issuer struct {
	Group, Kind string
	// Namespace is empty for one that serves all.
	Namespace, Name string
}

// ParseIssuer reads ClusterIssuer/NAME, Issuer/NAMESPACE/NAME, or KIND.GROUP/[NAMESPACE/]NAME.
func ParseIssuer(text string) (Issuer, error) {
	parts := strings.Split(text, "/")
	issuer := Issuer{Name: parts[len(parts)-1]}
	issuer.Kind, issuer.Group, _ = strings.Cut(parts[0], ".")
	if len(parts) == 3 {
		issuer.Namespace = parts[1]
	}
	switch {
	case slices.Contains(parts, "") || len(parts) < 2 || len(parts) > 3:
	case issuer.Group != "", issuer.Kind == cmapi.ClusterIssuerKind && len(parts) == 2, issuer.Kind == cmapi.IssuerKind && len(parts) == 3:
		return issuer, nil
	}
	return Issuer{}, fmt.Errorf("%q is none of ClusterIssuer/NAME, Issuer/NAMESPACE/NAME and KIND.GROUP/[NAMESPACE/]NAME", text)
}

func issuerOf(request *cmapi.CertificateRequest) Issuer {
	ref := request.Spec.IssuerRef
	issuer := Issuer{Group: ref.Group, Kind: cmp.Or(ref.Kind, cmapi.IssuerKind), Name: ref.Name}
	if issuer.Kind == cmapi.IssuerKind {
		issuer.Namespace = request.Namespace
	}
	return issuer
}

// Ref returns how an IdentityTLS in the namespace home refers to the issuer, if it can.
func (i Issuer) Ref(home string) (ref snapshot.Ref, ok bool) {
	ours := i.Group == "" || i.Group == cmapi.SchemeGroupVersion.Group
	return snapshot.Ref{Kind: snapshot.Kind(i.Kind), Name: i.Name}, ours && (i.Namespace == "" || i.Namespace == home)
}
