package admission

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"

	"k8s.io/apimachinery/pkg/api/equality"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/snapshot"
)

// validate tells at kubectl apply what the status would tell later.
func (w *Webhooks) validate(_ context.Context, request admission.Request) admission.Response {
	var response admission.Response
	switch request.Kind.Kind {
	case "StsPolicy":
		response = review(request, w.checkPolicy, func(a, b *v1alpha1.StsPolicy) bool { return equality.Semantic.DeepEqual(a.Spec, b.Spec) })
	case "IdentityTLS":
		response = review(request, w.checkIdentity, func(a, b *v1alpha1.IdentityTLS) bool { return equality.Semantic.DeepEqual(a.Spec, b.Spec) })
	default:
		response = admission.Allowed("")
	}
	if request.Namespace != w.Namespace {
		return response.WithWarnings(fmt.Sprintf("the certsts in the namespace %q reads resources only there, and will not see this one", w.Namespace))
	}
	return response
}

// review admits a resource whose spec is unchanged, so that an invalid one can still lose its finalizers.
func review[T any](request admission.Request, check func(*T) ([]string, error), sameSpec func(a, b *T) bool) admission.Response {
	var resource, old T
	if err := json.Unmarshal(request.Object.Raw, &resource); err != nil {
		return admission.Errored(http.StatusBadRequest, err)
	}
	warnings, err := check(&resource)
	if err != nil && (json.Unmarshal(request.OldObject.Raw, &old) != nil || !sameSpec(&resource, &old)) {
		return admission.Denied(err.Error())
	}
	return admission.Allowed("").WithWarnings(warnings...)
}

func (w *Webhooks) checkPolicy(resource *v1alpha1.StsPolicy) ([]string, error) {
	warnings, err := snapshot.ValidatePolicy(resource)
	if holder := w.Snapshots.Current().PolicyFor(resource.PolicyName()); holder != nil && holder.Name != resource.Name {
		warnings = append(warnings, fmt.Sprintf("StsPolicy %q has the policy name %q too, and only the older of the two counts", holder.Name, holder.CN))
	}
	return warnings, err
}

func (w *Webhooks) checkIdentity(resource *v1alpha1.IdentityTLS) ([]string, error) {
	return snapshot.ValidateIdentity(resource, w.Snapshots.Options())
}
