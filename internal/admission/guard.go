package admission

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	cmapi "github.com/cert-manager/cert-manager/pkg/apis/certmanager/v1"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/apierr"
)

// An Issuer is a guarded issuer of cert-manager.
type Issuer struct {
	Kind v1alpha1.IssuerKind
	// Namespace is empty for a ClusterIssuer.
	Namespace, Name string
}

// ParseIssuer reads ClusterIssuer/NAME or Issuer/NAMESPACE/NAME.
func ParseIssuer(text string) (Issuer, error) {
	switch parts := strings.Split(text, "/"); {
	case slices.Contains(parts, ""):
	case len(parts) == 2 && parts[0] == cmapi.ClusterIssuerKind:
		return Issuer{Kind: v1alpha1.KindClusterIssuer, Name: parts[1]}, nil
	case len(parts) == 3 && parts[0] == cmapi.IssuerKind:
		return Issuer{v1alpha1.KindIssuer, parts[1], parts[2]}, nil
	}
	return Issuer{}, fmt.Errorf("%q is neither ClusterIssuer/NAME nor Issuer/NAMESPACE/NAME", text)
}

// guard keeps whoever can create a Certificate from naming any policy they like.
func (w *Webhooks) guard(_ context.Context, request admission.Request) admission.Response {
	var resource cmapi.CertificateRequest
	if err := json.Unmarshal(request.Object.Raw, &resource); err != nil {
		return admission.Errored(http.StatusBadRequest, err)
	}
	ref := resource.Spec.IssuerRef
	issuer := Issuer{Kind: v1alpha1.IssuerKind(cmp.Or(ref.Kind, cmapi.IssuerKind)), Name: ref.Name}
	if issuer.Kind == v1alpha1.KindIssuer {
		issuer.Namespace = request.Namespace
	}
	if request.Namespace == w.Namespace || ref.Group != "" && ref.Group != cmapi.SchemeGroupVersion.Group || !slices.Contains(w.Guarded, issuer) {
		return admission.Allowed("")
	}
	if err := w.checkRequest(&resource.Spec, request.Namespace); err != nil {
		w.Log.Warn("the CN guard refused a CertificateRequest", "namespace", request.Namespace, "name", resource.Name, "user", request.UserInfo.Username, "reason", err)
		return admission.Denied(fmt.Sprintf("%s %q issues certsts client certificates only: %v", issuer.Kind, issuer.Name, err))
	}
	return admission.Allowed("")
}

// clientUsages let a certificate be a TLS client, and nothing more.
var clientUsages = []cmapi.KeyUsage{
	cmapi.UsageClientAuth, cmapi.UsageDigitalSignature, cmapi.UsageSigning, cmapi.UsageKeyEncipherment, cmapi.UsageKeyAgreement,
}

func (w *Webhooks) checkRequest(spec *cmapi.CertificateRequestSpec, namespace string) error {
	if spec.IsCA {
		return errCA
	}
	for _, usage := range spec.Usages {
		if !slices.Contains(clientUsages, usage) {
			return fmt.Errorf(`the usage %s is not allowed; set usages to ["client auth", "digital signature"]`, apierr.Quote(string(usage)))
		}
	}
	if !slices.Contains(spec.Usages, cmapi.UsageClientAuth) {
		return errors.New(`the request has no client-authentication usage; add "client auth" to the Certificate's usages`)
	}
	cn, err := readCSR(spec.Request)
	if err != nil {
		return err
	}
	switch policy := w.Snapshots.Current().PolicyFor(cn); {
	case policy == nil:
		// Admitting it would let the name be claimed in advance.
		return fmt.Errorf("no StsPolicy has the policy name %s; create one in the namespace %q, with %q in its spec.issuableIn", apierr.Quote(cn), w.Namespace, namespace)
	case !policy.Ready():
		return fmt.Errorf("the StsPolicy of the common name %s is invalid; its status says what to fix", apierr.Quote(cn))
	case !policy.IssuableIn.Match(namespace):
		return fmt.Errorf("the common name %s may not be issued in the namespace %q; add that to spec.issuableIn of its StsPolicy", apierr.Quote(cn), namespace)
	}
	return nil
}
