// Package sts handles AssumeRoleWithCertificate and GetCallerIdentity.
package sts

import (
	"crypto/x509"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/auth"
	"github.com/certsts/certsts/internal/auth/certauth"
	"github.com/certsts/certsts/internal/auth/token"
	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/reqinfo"
	"github.com/certsts/certsts/internal/pki/trust"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/snapshot"
	"github.com/certsts/certsts/internal/telemetry/audit"
)

// The actions, and the API's version.
const (
	ActionAssumeRole     = "AssumeRoleWithCertificate"
	ActionCallerIdentity = "GetCallerIdentity"
	Version              = "2011-06-15"
)

var invalidAction = apierr.Kind{Status: http.StatusBadRequest, Code: "InvalidAction"}

// Handler is the STS of one listener.
type Handler struct {
	Auth *auth.Authenticator
	// AsksForCertificate is set if this listener's TLS handshake asks for a client certificate.
	AsksForCertificate bool
}

// Matches reports whether a request is for the STS. No S3 request has an Action
// parameter, and none is a POST to the root of the service.
func Matches(r *http.Request, virtualHosted bool) bool {
	atRoot := r.URL.Path == "/" && !virtualHosted
	if r.Method == http.MethodPost && atRoot {
		return true
	}
	query := r.URL.RawQuery
	return (r.Method == http.MethodPost || atRoot) && (strings.HasPrefix(query, "Action=") || strings.Contains(query, "&Action="))
}

// Serve handles a request, or returns why not.
func (h *Handler) Serve(w http.ResponseWriter, r *http.Request, event *audit.Event) error {
	form, err := readForm(r)
	if err != nil {
		return err
	}
	switch action := form.all.Get("Action"); action {
	case ActionAssumeRole:
		event.Operation, event.Action = ActionAssumeRole, "sts:"+ActionAssumeRole
		credentials, err := h.assumeRole(r, form.all, event)
		if err != nil {
			return err
		}
		return writeCredentials(w, credentials, event.RequestID)
	case ActionCallerIdentity:
		event.Operation, event.Action = ActionCallerIdentity, "sts:"+ActionCallerIdentity
		caller, err := h.callerIdentity(r, form, event)
		if err != nil {
			return err
		}
		return writeIdentity(w, caller, event.RequestID)
	default:
		return invalidAction.Newf("the Action %s is unknown; use %s or %s", apierr.Quote(action), ActionAssumeRole, ActionCallerIdentity)
	}
}

func (h *Handler) assumeRole(r *http.Request, query sigv4.Query, event *audit.Event) (token.Credentials, error) {
	var certs []*x509.Certificate
	if r.TLS != nil && len(r.TLS.PeerCertificates) > 0 {
		certs = r.TLS.PeerCertificates
		event.SetCertificate(certs[0].Subject.CommonName, trust.CertRefOf(certs[0]))
	}
	current := h.Auth.Snapshots.Current()
	if err := h.checkRequest(r, current); err != nil {
		return token.Credentials{}, err
	}
	params, err := parseParams(query)
	if err != nil {
		return token.Credentials{}, err
	}
	grant, err := current.Authenticate(certs, reqinfo.From(r.Context()).Time)
	if err != nil {
		return token.Credentials{}, err
	}
	event.SetPrincipal(&grant.Principal)
	if err := auth.ClaimLoginLimits(r.Context(), &grant.Principal); err != nil {
		return token.Credentials{}, err
	}
	return h.issue(r, grant, params, event)
}

func (h *Handler) checkRequest(r *http.Request, current *snapshot.Snapshot) error {
	switch {
	case !h.AsksForCertificate:
		return certauth.MissingParameter.New("this port never asks for a client certificate; call the STS port (--sts-addr, 8443 by default)")
	case r.Method != http.MethodPost:
		return apierr.MethodNotAllowed.New(ActionAssumeRole + " must be a POST")
	}
	return current.Enabled()
}

func (h *Handler) issue(r *http.Request, grant certauth.Grant, params params, event *audit.Event) (token.Credentials, error) {
	now := reqinfo.From(r.Context()).Time
	expiry := now.Add(params.duration)
	if grant.NotAfter.Before(expiry) {
		expiry = grant.NotAfter
	}
	expiry = expiry.UTC().Truncate(time.Second)
	event.RevokeType = params.revokeType
	generation, err := h.Auth.Ledgers.RegisterType(r.Context(), grant.RevocationKey(), params.revokeType, expiry)
	if err != nil {
		return token.Credentials{}, auth.RevocationError(err)
	}
	credentials, err := h.Auth.Keys.Mint(token.SessionClaims{
		PolicyName: grant.PolicyName, Claims: grant.Claims, NeedsFullSubject: grant.NeedsFullSubject, IssuedAt: now, ExpiresAt: expiry,
		Generation: generation, RevokeType: params.revokeType, SessionPolicyJSON: params.sessionPolicy,
	})
	if errors.Is(err, token.ErrTooLong) {
		return credentials, certauth.InvalidParameter.New(err.Error() + "; use a shorter chain or Policy")
	}
	event.AccessKey, event.Expires, event.Reason = credentials.AccessKey, expiry, "accepted by "+grant.Provider
	return credentials, err
}

func (h *Handler) callerIdentity(r *http.Request, form form, event *audit.Event) (*auth.Caller, error) {
	signature, err := sigv4.Parse(r, form.query)
	if err != nil {
		return nil, err
	}
	signature.PayloadHash = sigv4.HashPayload(form.body)
	caller, err := h.Auth.Authenticate(r, signature, "sts", event)
	if err != nil {
		return nil, err
	}
	return caller, checkVersion(form.all)
}
