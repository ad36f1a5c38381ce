package auth

import (
	"context"

	"github.com/certsts/certsts/internal/auth/principal"
	"github.com/certsts/certsts/internal/server/limits"
)

// ClaimLimits makes an authenticated request count against its caller's share of the server's limits.
func ClaimLimits(ctx context.Context, who *principal.Principal) error {
	return limits.Claim(ctx, limits.Caller(who.PolicyName, who.Tenant()), limits.Quota(who.Policy.Limits))
}
