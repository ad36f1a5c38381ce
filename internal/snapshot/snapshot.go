// Package snapshot turns resources into an immutable snapshot, which judges certificates
// and credentials, and into each resource's status. A cluster and a folder feed it alike.
package snapshot

import (
	"slices"
	"time"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/glob"
	"github.com/certsts/certsts/internal/policy"
	"github.com/certsts/certsts/internal/switches"
	"github.com/certsts/certsts/internal/trust"
)

// A Snapshot is the policy cache and the trust bundle at one moment.
type Snapshot struct {
	// Created is when it was compiled.
	Created time.Time
	// Env and Stored are the switches that it was compiled under.
	Env, Stored switches.Pair
	// Policies and Identities hold each resource's status, by the resource's name.
	Policies   map[string]*PolicyResult
	Identities map[string]*IdentityResult

	byCN     map[string]*PolicyResult
	bundle   *trust.Bundle
	byAnchor map[trust.KeyHash][]trustee
	// skipping holds the enabled identities that skip verification.
	skipping []*identity
	enabled  bool
}

// An Outcome is a resource's Ready condition, with its warnings.
type Outcome struct {
	// Source is the resource that was judged.
	Source   Version
	Reason   string
	Message  string
	Warnings []string
}

// Ready reports whether all of the resource is in force.
func (o Outcome) Ready() bool { return o.Reason == v1alpha1.ReasonReady }

// Equal reports whether both say the same of the same resource.
func (o Outcome) Equal(other Outcome) bool {
	return o.Source == other.Source && o.Reason == other.Reason && o.Message == other.Message && slices.Equal(o.Warnings, other.Warnings)
}

// An identity is an IdentityTLS, ready for requests.
type identity struct {
	name        string
	allowed     glob.Set
	builtins    []string
	maxDuration time.Duration
	// closed says why the identity accepts nobody.
	closed error
}

// A trustee is an enabled identity, with one of its anchors.
type trustee struct {
	*identity
	anchor trust.Anchor
}

// allows keeps a glob such as "read*" from allowing a built-in by accident.
func (i *identity) allows(cn string) bool {
	if policy.Builtin(cn) != nil {
		return slices.Contains(i.builtins, cn) || slices.Contains(i.builtins, "*")
	}
	return i.allowed.Match(cn)
}

// SkipsVerification reports whether any enabled identity accepts unverified certificates.
func (s *Snapshot) SkipsVerification() bool { return len(s.skipping) > 0 }

// PolicyFor returns the StsPolicy that holds a CN, valid or not, or nil.
func (s *Snapshot) PolicyFor(cn string) *PolicyResult { return s.byCN[cn] }

// HasPolicy reports whether a built-in or an StsPolicy has the name.
func (s *Snapshot) HasPolicy(cn string) bool { return s.byCN[cn] != nil || policy.Builtin(cn) != nil }
