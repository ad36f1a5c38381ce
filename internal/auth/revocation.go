package auth

import (
	"fmt"
	"strings"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/auth/revocation"
	"github.com/certsts/certsts/internal/snapshot"
)

// RevocationOf returns what a TokenRevocation ends, and why that may be less than its author thinks.
func RevocationOf(spec v1alpha1.TokenRevocationSpec, current *snapshot.Snapshot, ledgers *revocation.Ledgers) (r revocation.Revocation, warnings []string) {
	r = revocation.Revocation{PolicyName: spec.PolicyName, Type: spec.TokenRevokeType}
	if name, prefixed := strings.CutPrefix(r.PolicyName, UserPrefix); prefixed && name != "" && !current.HasPolicy(r.PolicyName) {
		r.PolicyName = name
		warnings = append(warnings, fmt.Sprintf("spec.policyName takes no %q; it is read as %q", UserPrefix, name))
	}
	if !current.HasPolicy(r.PolicyName) {
		warning := fmt.Sprintf("no policy has the name %q, so this may end nothing; spec.policyName is the CN, not the name of an StsPolicy", r.PolicyName)
		if resource := current.Policies[r.PolicyName]; resource != nil {
			warning += fmt.Sprintf(", whose CN is %q", resource.CN)
		}
		warnings = append(warnings, warning)
	}
	if r.Type != "" && !ledgers.HasType(r.PolicyName, r.Type) {
		warnings = append(warnings, fmt.Sprintf("%q has no live credentials of the type %q, so this ends nothing; check its spelling", r.PolicyName, r.Type))
	}
	return r, warnings
}
