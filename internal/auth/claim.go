package auth

import (
	"context"

	"github.com/certsts/certsts/internal/auth/principal"
	"github.com/certsts/certsts/internal/server/limits"
)

// ClaimLimits makes an authenticated request count against its caller's share of the server's limits.
func ClaimLimits(ctx context.Context, who *principal.Principal) error {
	// A namespace can make any number of ServiceAccounts, so it is one caller.
	workload := who.Tags.Get(principal.TagNamespace)
	if workload == "" {
		workload = who.Workload()
	}
	return limits.Claim(ctx, limits.Caller(who.PolicyName, workload), limits.Quota(who.Policy.Limits))
}
