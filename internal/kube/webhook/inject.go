package webhook

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	admissionv1 "k8s.io/api/admission/v1"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"github.com/certsts/certsts/internal/kube/inject"
)

// An Injector is what the mutating webhook needs beside the pod.
type Injector struct {
	inject.Config
	// ReadServerCAs returns the Config's ServerCAs as they are now.
	ReadServerCAs func() (string, error)
	// PodCertificates says why the cluster cannot give any. It is nil unless they are enabled.
	PodCertificates func(context.Context) error
}

func (w *Webhooks) inject(ctx context.Context, request admission.Request) admission.Response {
	var pod corev1.Pod
	if err := json.Unmarshal(request.Object.Raw, &pod); err != nil {
		return admission.Errored(http.StatusBadRequest, err)
	}
	config := w.Injector.Config
	config.CheckPolicy = func(name string) error { return w.checkPodCertificate(ctx, name, request.Namespace) }
	var err error
	if config.ServerCAs, err = w.Injector.ReadServerCAs(); err != nil {
		return admission.Errored(http.StatusInternalServerError, err)
	}
	result, err := inject.Pod(&pod, config)
	if err != nil {
		return admission.Denied(err.Error())
	}
	response := admission.Allowed("").WithWarnings(result.Warnings...)
	if result.Patch != nil {
		response.Patch, _ = json.Marshal(result.Patch) // its values are JSON already
		response.PatchType = new(admissionv1.PatchTypeJSONPatch)
	}
	return response
}

// checkPodCertificate refuses the pod that the signer would deny, since the kubelet never asks again.
func (w *Webhooks) checkPodCertificate(ctx context.Context, policy, namespace string) error {
	unavailable := errors.New("the chart's podCertificates.enabled is not set")
	if w.Injector.PodCertificates != nil {
		unavailable = w.Injector.PodCertificates(ctx)
	}
	if unavailable != nil {
		return fmt.Errorf("the label %s needs pod certificates, but %w; use a cert-manager Certificate and the label %s",
			inject.LabelPolicy, unavailable, inject.LabelCertificate)
	}
	return w.Snapshots.Current().CheckIssuable(policy, namespace, w.Namespace)
}
