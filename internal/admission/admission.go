// Package admission holds the validating webhooks: the CN guard on cert-manager's
// requests, and the check of certsts's own resources.
package admission

import (
	"log/slog"
	"net/http"

	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"

	"github.com/certsts/certsts/internal/snapshot"
)

// Webhooks is what both webhooks work with.
type Webhooks struct {
	Snapshots *snapshot.Publisher
	// Namespace is the operator's own.
	Namespace string
	Guarded   []Issuer
	Log       *slog.Logger
}

// Handler serves both.
func (w *Webhooks) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("POST /guard", &admission.Webhook{Handler: admission.HandlerFunc(w.guard)})
	mux.Handle("POST /validate", &admission.Webhook{Handler: admission.HandlerFunc(w.validate)})
	return mux
}
