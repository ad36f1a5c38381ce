package admin

import (
	"net/http"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/certsts/certsts/internal/access"
	"github.com/certsts/certsts/internal/apierr"
	"github.com/certsts/certsts/internal/ledger"
	"github.com/certsts/certsts/internal/snapshot"
)

func (h *Handler) revokeTokens(c *call) error {
	revocation, err := parseRevocation(c)
	if err != nil {
		return err
	}
	defer func() { c.event.Resource = access.UserPrefix + revocation.User }()
	switch {
	case c.caller.Token.Policy != nil && (revocation.User != c.caller.PolicyName || revocation.Type == "" || revocation.Type != c.caller.Token.RevokeType):
		return apierr.AccessDenied.New("credentials that a Policy narrows may revoke only their own type")
	case revocation.User != c.caller.PolicyName:
		if err := c.authorize(removeServiceAccount); err != nil {
			return err
		}
	}
	if err := h.Gate.Ledgers.Revoke(c.r.Context(), revocation); err != nil {
		return access.LedgerError(err)
	}
	c.event.Reason = "revoked " + revocation.String()
	c.w.WriteHeader(http.StatusNoContent)
	return nil
}

func parseRevocation(c *call) (ledger.Revocation, error) {
	user, fullText := c.query.Get("user"), c.query.Get("fullRevoke")
	r := ledger.Revocation{User: strings.TrimPrefix(user, access.UserPrefix), Type: c.query.Get("tokenRevokeType")}
	if user == "" {
		r.User = c.caller.PolicyName
	}
	full, err := strconv.ParseBool(fullText)
	if user == "" && r.Type == "" && !full {
		r.Type = c.caller.Token.RevokeType
	}
	switch {
	case err != nil && fullText != "":
		return r, apierr.InvalidRequest.New("fullRevoke must be true or false")
	case r.User == "" || !utf8.ValidString(r.User) || utf8.RuneCountInString(r.User) > snapshot.MaxNameLength:
		return r, apierr.InvalidRequest.Newf("the user must be a common name of at most %d characters, with or without %q", snapshot.MaxNameLength, access.UserPrefix)
	case full && r.Type != "":
		return r, apierr.InvalidRequest.New("give either tokenRevokeType or fullRevoke, not both")
	case !full && r.Type == "":
		return r, apierr.InvalidRequest.New("give tokenRevokeType or fullRevoke=true; only credentials that have a type can revoke it without naming it")
	}
	if err := ledger.CheckType(r.Type); err != nil {
		return r, apierr.InvalidRequest.Newf("bad tokenRevokeType: %v", err)
	}
	return r, nil
}
