// Package principal describes an authenticated caller, whichever provider authenticated it.
// It has no certificate or token type in it.
package principal

import (
	"cmp"
	"time"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/lib/glob"
)

// UserPrefix turns a policy name into the user name that policies and the admin API know.
const UserPrefix = "tls:"

// A Principal is a caller that a provider has authenticated.
type Principal struct {
	// Provider names the IdentityTLS that accepted it.
	Provider string
	// Tags are its verified attributes.
	Tags Tags
	// PolicyName and Policy say what it may do. Many principals may share one policy.
	PolicyName string
	Policy     *Policy
}

// A Policy is what an StsPolicy, or a built-in, gives its principals.
type Policy struct {
	Document *policy.Policy
	// MaxDuration is 0 for no limit.
	MaxDuration time.Duration
	// IssuableIn matches the namespaces whose workloads may have it.
	IssuableIn glob.Set
	Limits     Limits
}

// Limits bound the requests of all of a policy's principals on one replica. 0 means no limit.
type Limits struct{ RequestsPerSecond, ConcurrentRequests int }

// Policies returns the policy of a name, or why that name is granted nothing.
type Policies func(name string) (*Policy, error)

// UserName is the value of aws:username and aws:userid.
func (p *Principal) UserName() string { return UserPrefix + p.PolicyName }

// RevocationKey names the revocation record that the principal's credentials belong to. That is one for each policy.
func (p *Principal) RevocationKey() string { return p.PolicyName }

// Workload tells the principal from others with its policy: by its SPIFFE ID, or else by a CN that is not
// the policy name. It is "" for a principal that has no name of its own.
func (p *Principal) Workload() string {
	if id := p.Tags.Get(TagURI); id != "" {
		return id
	}
	if cn := p.Tags.Get(TagCN); cn != p.PolicyName {
		return cn
	}
	return ""
}

// Tenant is the part of a policy's principals that shares the server's limits as one caller.
// A namespace can make any number of ServiceAccounts, so it is one tenant.
func (p *Principal) Tenant() string { return cmp.Or(p.Tags.Get(TagNamespace), p.Workload()) }
