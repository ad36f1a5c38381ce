package auth

import (
	"errors"
	"testing"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/auth/principal"
	"github.com/certsts/certsts/internal/server/limits"
	"github.com/certsts/certsts/test/expect"
)

func TestAnAdministratorLogsInWhenOtherLoginsHaveFilledTheAuditQueue(t *testing.T) {
	admin := limits.Pools{Requests: limits.NewPool(16), AuditQueue: limits.NewPool(16)}
	sts := limits.Pools{Requests: limits.NewPool(16), AuditQueue: limits.NewPool(0), Privileged: &admin}
	for name, refused := range map[string]bool{"readwrite": true, "consoleAdmin": false} {
		who := &principal.Principal{PolicyName: name, Policy: &principal.Policy{Document: policy.Builtin(name)}}
		err := ClaimLoginLimits(&limits.Ticket{Context: t.Context(), Pools: &sts}, who)
		expect.Equal(t, "whether "+name+" is refused", []bool{err != nil, errors.Is(err, limits.ErrAuditQueue)}, []bool{refused, refused})
	}
}
