package admin

import (
	"net/http"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/certsts/certsts/internal/auth"
	"github.com/certsts/certsts/internal/auth/revocation"
	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/snapshot"
)

func (h *Handler) revokeTokens(c *call) error {
	request, err := parseRevocation(c)
	if err != nil {
		return err
	}
	defer func() { c.event.Resource = auth.UserPrefix + request.PolicyName }()
	switch {
	case c.caller.Token.SessionPolicy != nil && (request.PolicyName != c.caller.PolicyName || request.Type == "" || request.Type != c.caller.Token.RevokeType):
		return apierr.AccessDenied.New("credentials that a Policy narrows may revoke only their own type")
	case request.PolicyName != c.caller.PolicyName:
		if err := c.authorize(removeServiceAccount); err != nil {
			return err
		}
	}
	if err := h.Auth.Ledgers.Revoke(c.r.Context(), request); err != nil {
		return auth.RevocationError(err)
	}
	c.event.Reason = "revoked " + request.String()
	c.w.WriteHeader(http.StatusNoContent)
	return nil
}

func parseRevocation(c *call) (revocation.Revocation, error) {
	user, fullText := c.query.Get("user"), c.query.Get("fullRevoke")
	r := revocation.Revocation{PolicyName: strings.TrimPrefix(user, auth.UserPrefix), Type: c.query.Get("tokenRevokeType")}
	if user == "" {
		r.PolicyName = c.caller.PolicyName
	}
	full, err := strconv.ParseBool(fullText)
	if user == "" && r.Type == "" && !full {
		r.Type = c.caller.Token.RevokeType
	}
	switch {
	case err != nil && fullText != "":
		return r, apierr.InvalidRequest.New("fullRevoke must be true or false")
	case r.PolicyName == "" || !utf8.ValidString(r.PolicyName) || utf8.RuneCountInString(r.PolicyName) > snapshot.MaxNameLength:
		return r, apierr.InvalidRequest.Newf("the user must be a common name of at most %d characters, with or without %q", snapshot.MaxNameLength, auth.UserPrefix)
	case full && r.Type != "":
		return r, apierr.InvalidRequest.New("give either tokenRevokeType or fullRevoke, not both")
	case !full && r.Type == "":
		return r, apierr.InvalidRequest.New("give tokenRevokeType or fullRevoke=true; only credentials that have a type can revoke it without naming it")
	}
	if err := revocation.CheckType(r.Type); err != nil {
		return r, apierr.InvalidRequest.Newf("bad tokenRevokeType: %v", err)
	}
	return r, nil
}
