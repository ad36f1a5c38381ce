package snapshot

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/glob"
	"github.com/certsts/certsts/internal/policy"
	"github.com/certsts/certsts/internal/switches"
	"github.com/certsts/certsts/internal/trust"
)

const (
	maxWarnings = 20
	maxProblems = 5
)

// An IdentityResult is the status of an IdentityTLS.
type IdentityResult struct {
	Outcome
	Enabled, SkipVerify bool
	// CAs counts the anchors that have not expired, and EarliestExpiry is the first of their ends.
	CAs            int
	EarliestExpiry time.Time
	// NextCRLUpdate is the earliest that any of its CRLs names.
	NextCRLUpdate time.Time
}

// Equal reports whether both say the same of the same resource.
func (r *IdentityResult) Equal(other *IdentityResult) bool {
	return other != nil && r.Outcome.Equal(other.Outcome) && r.Enabled == other.Enabled && r.SkipVerify == other.SkipVerify &&
		r.CAs == other.CAs && r.EarliestExpiry.Equal(other.EarliestExpiry)
}

// A draft is an IdentityTLS with its sources read.
type draft struct {
	identity
	result  IdentityResult
	anchors []trust.Anchor
	crls    []*trust.CRL
	denied  []trust.KeyHash

	invalid                    error
	trustProblems, crlProblems []problem
}

type problem struct {
	error
	// inline is set where the fault is in the resource itself.
	inline bool
}

func (d *draft) warnf(format string, args ...any) {
	warning := fmt.Sprintf(format, args...)
	if len(d.result.Warnings) < maxWarnings && !slices.Contains(d.result.Warnings, warning) {
		d.result.Warnings = append(d.result.Warnings, warning)
	}
}

func (c *compiler) identity(resource *v1alpha1.IdentityTLS, objects map[Ref]Object, options Options) *draft {
	spec, now := &resource.Spec, options.Now()
	d := &draft{identity: identity{name: resource.Name, allowed: glob.CompileSet(spec.AllowedPolicies)}}
	d.result.Source = VersionOf(resource)
	inForce := options.Env.Or(c.stored)
	d.result.Enabled, d.result.SkipVerify = inForce.Enable.Apply(spec.Enabled), inForce.SkipVerify.Apply(spec.SkipVerify)
	if d.result.SkipVerify {
		d.warnf("VERIFICATION IS SKIPPED: anybody who can reach the STS can claim every policy in allowedPolicies")
	}
	for _, name := range spec.AllowedPolicies {
		if name == "*" || policy.Builtin(name) != nil {
			d.builtins = append(d.builtins, name)
		}
	}

	sources := sourcesOf(spec)
	var err error
	d.maxDuration, err = parseMaxDuration(spec.MaxDuration)
	d.invalid = cmp.Or(checkIdentitySpec(spec, sources), err, d.denyKeys(spec.DeniedKeys))
	for i, entry := range spec.Trust {
		if issuer := entry.IssuerRef; issuer != nil && issuer.Kind == v1alpha1.KindClusterIssuer && !slices.Contains(options.GuardedClusterIssuers, issuer.Name) {
			d.warnf("spec.trust[%d]: ClusterIssuer %q is not guarded, so whoever can create a Certificate in any namespace can claim every allowed policy; add it to the chart's guard.issuers", i, issuer.Name)
		}
	}
	// Even an invalid resource is read, since what it revokes still counts.
	for _, s := range sources {
		if s.choices == 1 {
			d.add(s, c.load(s, objects), now)
		}
	}
	d.conclude(inForce.Enable, len(spec.Trust))
	return d
}

func (d *draft) denyKeys(hashes []string) (invalid error) {
	for i, text := range hashes {
		key, err := trust.ParseKeyHash(text)
		if err != nil {
			invalid = cmp.Or(invalid, fmt.Errorf("spec.deniedKeys[%d] %w", i, err))
			continue
		}
		d.denied = append(d.denied, key)
	}
	return invalid
}

func (d *draft) add(s source, content content, now time.Time) {
	switch {
	case content.err != nil && s.isCRL:
		d.crlProblems = append(d.crlProblems, problem{content.err, s.inline()})
		return
	case content.err != nil:
		d.trustProblems = append(d.trustProblems, problem{content.err, s.inline()})
		return
	}
	for _, skipped := range content.skipped {
		d.warnf("%s: %v", s.describe(), skipped)
	}
	for _, crl := range content.crls {
		d.crls = append(d.crls, crl)
		d.result.NextCRLUpdate = earliest(d.result.NextCRLUpdate, crl.NextUpdate)
		if !crl.NextUpdate.IsZero() && now.After(crl.NextUpdate) {
			d.warnf("%s: the CRL of %q was due to be replaced on %s; it still counts", s.describe(), crl.Issuer, date(crl.NextUpdate))
		}
	}
	unexpired := 0
	for _, anchor := range content.anchors {
		if now.After(anchor.NotAfter) {
			d.warnf("%s: %q expired on %s", s.describe(), anchor.Subject, date(anchor.NotAfter))
			continue
		}
		unexpired++
		if !slices.ContainsFunc(d.anchors, func(known trust.Anchor) bool { return known.Key == anchor.Key && known.Equal(anchor.Certificate) }) {
			d.anchors = append(d.anchors, anchor)
			d.result.CAs, d.result.EarliestExpiry = len(d.anchors), earliest(d.result.EarliestExpiry, anchor.NotAfter)
		}
	}
	if !s.isCRL && unexpired == 0 {
		// Not inline: time did this, and the resource must stay editable.
		d.trustProblems = append(d.trustProblems, problem{error: fmt.Errorf("%s holds only expired certificates", s.describe())})
	}
}

func (d *draft) conclude(enable switches.Switch, trustEntries int) {
	r := &d.result
	switch {
	case d.invalid != nil:
		r.Reason, r.Message = v1alpha1.ReasonInvalid, d.invalid.Error()
		d.closed = d.invalid
	case len(d.crlProblems) > 0:
		r.Reason, r.Message = v1alpha1.ReasonCRLUnavailable, summarize(d.crlProblems)+"; nobody is accepted until it can be read"
		d.closed = errors.New(summarize(d.crlProblems))
	case len(d.trustProblems) > 0:
		r.Reason, r.Message = v1alpha1.ReasonTrustUnavailable, summarize(d.trustProblems)
	case !r.Enabled && enable == switches.Off:
		r.Reason, r.Message = v1alpha1.ReasonDisabled, "switched off by "+switches.EnvEnable+", or by its stored value"
	case !r.Enabled:
		r.Reason, r.Message = v1alpha1.ReasonDisabled, "not enabled; set spec.enabled to true"
	case r.SkipVerify:
		r.Reason, r.Message = v1alpha1.ReasonReady, "VERIFICATION IS SKIPPED: any certificate is accepted"
	case trustEntries == 0:
		r.Reason, r.Message = v1alpha1.ReasonTrustUnavailable, "spec.trust is empty, so nobody is accepted; add a CA"
	default:
		r.Reason, r.Message = v1alpha1.ReasonReady, "in force"
	}
}

func summarize(problems []problem) string {
	var messages []string
	for _, p := range problems[:min(len(problems), maxProblems)] {
		messages = append(messages, p.Error())
	}
	if more := len(problems) - len(messages); more > 0 {
		messages = append(messages, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(messages, "; ")
}

// earliest takes the zero time for none.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

func date(t time.Time) string { return t.UTC().Format(time.RFC3339) }
