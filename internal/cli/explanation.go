package cli

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/auth"
	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/auth/principal"
	"github.com/certsts/certsts/internal/snapshot"
)

// An explanation is the result of explain.
type explanation struct {
	CN       string        `json:"cn"`
	Serial   string        `json:"serial"`
	KeyHash  string        `json:"keyHash"`
	Checks   []checkResult `json:"checks"`
	Accepted bool          `json:"accepted"`
	Identity string        `json:"identity,omitempty"`
	Policy   string        `json:"policy,omitempty"`
	Workload string        `json:"workload,omitempty"`
	Tags     []tagValue    `json:"tags,omitempty"`
	Notes    []string      `json:"notes,omitempty"`
	Decision *decision     `json:"decision,omitempty"`
}

type tagValue struct {
	Name  principal.Tag `json:"name"`
	Value string        `json:"value"`
}

type checkResult struct {
	Check   string `json:"check"`
	Passed  bool   `json:"passed"`
	Code    string `json:"code,omitempty"`
	Message string `json:"message,omitempty"`
	Cause   string `json:"cause,omitempty"`
}

type decision struct {
	Action    string `json:"action"`
	Resource  string `json:"resource"`
	Allowed   bool   `json:"allowed"`
	Statement string `json:"statement,omitempty"`
	Reason    string `json:"reason"`
	// Absent lists the condition keys that were asked for and had no value.
	Absent   []policy.Key `json:"absentKeys,omitempty"`
	Warnings []string     `json:"warnings,omitempty"`
}

// noteIdentities adds what often lies behind a refusal.
func (e *explanation) noteIdentities(current *snapshot.Snapshot) {
	if len(current.Identities) == 0 {
		e.Notes = append(e.Notes, "there is no IdentityTLS here")
	}
	for _, name := range slices.Sorted(maps.Keys(current.Identities)) {
		if identity := current.Identities[name]; !identity.Ready() && name != v1alpha1.DeniedKeysName {
			e.Notes = append(e.Notes, fmt.Sprintf("IdentityTLS %q is not ready: %s", name, identity.Message))
		}
	}
}

func (e *explanation) text() string {
	var out strings.Builder
	line := func(label, text string) { fmt.Fprintf(&out, "%-6s %s\n", label, text) }
	line("CN", strconv.Quote(e.CN))
	line("serial", e.Serial)
	line("key", e.KeyHash+"\n")
	for _, check := range e.Checks {
		if check.Passed {
			line("ok", check.Check)
			continue
		}
		line("FAIL", check.Check)
		line("", check.Code+": "+check.Message)
		if check.Cause != "" {
			line("", check.Cause)
		}
	}
	for _, note := range e.Notes {
		line("note", note)
	}
	if e.Accepted {
		fmt.Fprintf(&out, "\nThe certificate is accepted: IdentityTLS %q trusts it.\n", e.Identity)
		line("policy", strconv.Quote(e.Policy))
		for _, tag := range e.Tags {
			line("tag", fmt.Sprintf("%s = %q", tag.Name, tag.Value))
		}
	}
	if d := e.Decision; d != nil {
		fmt.Fprintf(&out, "%s on %q is %s: %s.\n", d.Action, d.Resource, map[bool]string{true: "ALLOWED", false: "DENIED"}[d.Allowed], d.Reason)
		for _, key := range d.Absent {
			line("note", fmt.Sprintf("the policy asks for %s, which has no value here; give one with --context", key))
		}
		for _, warning := range d.Warnings {
			line("note", warning)
		}
	}
	return out.String()
}

// A policyRequest is a request, as the flags describe it.
type policyRequest struct {
	action, resource string
	context          []string
}

// request returns nil if no action is asked about.
func (q policyRequest) request(now time.Time) (*policy.Request, error) {
	switch onS3 := strings.HasPrefix(strings.ToLower(q.action), "s3:"); {
	case q.action == "" && q.resource == "" && q.context == nil:
		return nil, nil
	case !strings.Contains(q.action, ":"):
		return nil, errors.New("--action must be an action with its service, such as s3:GetObject")
	case onS3 && q.resource == "" && !strings.EqualFold(q.action, "s3:ListAllMyBuckets"):
		return nil, errors.New("--action needs --resource: bucket, or bucket/key")
	}
	values := policy.Values{}
	for _, pair := range q.context {
		name, value, found := strings.Cut(pair, "=")
		key, supplied := policy.ParseKey(name)
		if !found || !supplied {
			return nil, fmt.Errorf("--context %q is not key=value with a key that certsts supplies", pair)
		}
		values[key] = append(values[key], value)
	}
	timestamp := now.UTC().Format(time.RFC3339)
	for key, value := range map[policy.Key]string{
		policy.KeySecureTransport: "true",
		policy.KeyCurrentTime:     timestamp, policy.KeyTokenIssueTime: timestamp, policy.KeyEpochTime: strconv.FormatInt(now.Unix(), 10),
	} {
		if values[key] == nil {
			values[key] = []string{value}
		}
	}
	resource := strings.TrimPrefix(strings.TrimPrefix(q.resource, policy.ARNPrefix), "s3://")
	return &policy.Request{Action: policy.NewAction(q.action), Resource: cmp.Or(resource, "*"), Context: values}, nil
}

// A witness adds the caller's own keys to those of the flags, and notes the keys that a policy asks for in vain.
type witness struct {
	policy.Context
	who    principal.Principal
	absent []policy.Key
}

func (w *witness) Values(key policy.Key) []string {
	values := w.Context.Values(key)
	if own := auth.PrincipalValue(&w.who, key); values == nil && own != "" {
		return []string{own}
	}
	if len(values) == 0 && !slices.Contains(w.absent, key) {
		w.absent = append(w.absent, key)
	}
	return values
}

func decide(who principal.Principal, request policy.Request) *decision {
	w, document := &witness{Context: request.Context, who: who}, who.Policy.Document
	request.Context = w
	outcome := policy.Authorize([]policy.Layer{{Policy: document}}, request)
	d := &decision{
		Action: request.Action.String(), Resource: policy.ARNPrefix + request.Resource,
		Allowed: outcome.Effect == policy.Allow, Statement: outcome.Statement, Reason: outcome.String(), Absent: w.absent,
	}
	if !d.Allowed {
		d.Warnings = document.Warnings
	}
	return d
}
