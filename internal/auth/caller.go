package auth

import (
	"crypto/tls"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/auth/principal"
	"github.com/certsts/certsts/internal/auth/token"
	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/reqinfo"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/telemetry/audit"
)

// A Caller is an authenticated request. All its decisions come from one snapshot.
type Caller struct {
	principal.Principal
	Token     *token.Token
	Signature *sigv4.Signature

	request *http.Request
	arrival reqinfo.Info
	event   *audit.Event
}

// Decide answers without a record. Narrowed credentials need both their documents to allow.
func (c *Caller) Decide(r policy.Request) policy.Decision { return c.ask(r, (*policy.Policy).Evaluate) }

func (c *Caller) ask(r policy.Request, question func(*policy.Policy, policy.Request) policy.Decision) policy.Decision {
	decision := question(c.Policy.Document, r)
	if c.Token.SessionPolicy == nil || decision.Effect == policy.ExplicitDeny {
		return decision
	}
	if narrowed := question(c.Token.SessionPolicy, r); narrowed.Effect != policy.Allow {
		narrowed.Statement += " of the Policy parameter"
		return narrowed
	}
	return decision
}

// Authorize checks every permission that a request needs, and records them all in the request's audit event.
func (c *Caller) Authorize(required ...policy.Request) error {
	if err := c.AuthorizeItem(c.event, required...); err != nil {
		return err
	}
	c.event.Authorized()
	return nil
}

// AuthorizeItem is Authorize for one item of a batch, which has an audit event of its own.
func (c *Caller) AuthorizeItem(item *audit.Event, required ...policy.Request) error {
	for _, r := range required {
		item.Require(r.Action.String(), arnOf(r))
	}
	for _, r := range required {
		if err := c.note(item, r, c.Decide(r)); err != nil {
			return err
		}
	}
	return nil
}

func arnOf(r policy.Request) string {
	if r.Resource == "*" {
		return r.Resource
	}
	return policy.ARNPrefix + r.Resource
}

// PreAuthorize refuses, before a body is read, what Authorize would refuse whatever the body says.
func (c *Caller) PreAuthorize(r policy.Request) error {
	if decision := c.ask(r, (*policy.Policy).PreEvaluate); decision.Effect != policy.Allow {
		return c.note(c.event, r, decision)
	}
	return nil
}

func (c *Caller) note(event *audit.Event, r policy.Request, decision policy.Decision) error {
	if decision.Effect == policy.Allow && event.Result == audit.Allowed {
		return nil
	}
	event.Action, event.Resource = r.Action.String(), arnOf(r)
	if decision.Effect == policy.Allow {
		event.Result, event.Reason = audit.Allowed, decision.String()
		return nil
	}
	event.Result = audit.Denied
	why := "its policy does not allow it"
	if decision.Effect == policy.ExplicitDeny {
		why = "its policy denies it explicitly"
	}
	if c.Token.SessionPolicy != nil {
		why += ", or the Policy that narrows these credentials"
	}
	return apierr.AccessDenied.Newf("%s may not %s on %s: %s", apierr.Quote(UserPrefix+c.PolicyName), r.Action, apierr.Quote(event.Resource), why).
		Because(errors.New(decision.String()))
}

// Values implements policy.Context, for the keys that every signed request has.
func (c *Caller) Values(key policy.Key) []string {
	if value := c.value(key); value != "" {
		return []string{value}
	}
	return nil
}

func (c *Caller) value(key policy.Key) string {
	now := c.arrival.Time
	switch key {
	case policy.KeyCurrentTime:
		return now.UTC().Format(time.RFC3339)
	case policy.KeyEpochTime:
		return strconv.FormatInt(now.Unix(), 10)
	case policy.KeyTokenIssueTime:
		return c.Token.IssuedAt.Format(time.RFC3339)
	case policy.KeySecureTransport:
		return strconv.FormatBool(c.request.TLS != nil)
	case policy.KeySourceIP:
		return c.arrival.Source
	case policy.KeyUserAgent:
		return c.request.UserAgent()
	case policy.KeyReferer:
		return c.request.Referer()
	case policy.KeyAuthType:
		return string(c.Signature.Carrier)
	case policy.KeySignatureVersion:
		return "AWS4-HMAC-SHA256"
	case policy.KeySignatureAge:
		return strconv.FormatInt(max(now.Sub(c.Signature.Time).Milliseconds(), 0), 10)
	case policy.KeyTLSVersion:
		if c.request.TLS != nil {
			return strings.TrimPrefix(tls.VersionName(c.request.TLS.Version), "TLS ")
		}
	}
	return PrincipalValue(&c.Principal, key)
}

// PrincipalValue returns the value of a key that says who the caller is, or "".
func PrincipalValue(who *principal.Principal, key policy.Key) string {
	if key == policy.KeyUsername || key == policy.KeyUserID {
		return UserPrefix + who.PolicyName
	}
	if name, ok := key.PrincipalTag(); ok {
		return who.Tags.Lookup(name)
	}
	return ""
}
