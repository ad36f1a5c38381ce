package limits

import (
	"maps"
	"sync"
	"time"

	"github.com/certsts/certsts/internal/auth/principal"
	"github.com/certsts/certsts/internal/lib/apierr"
)

// Quotas count the calls of the policies that have limits. They keep state only for those that are in use.
type Quotas struct {
	mu    sync.Mutex
	usage map[string]*usage
	swept time.Time
}

type usage struct {
	underWay int
	// paidUntil is when the calls so far will have been paid for, at the policy's rate. It runs at most a second ahead.
	paidUntil time.Time
}

// begin counts a call, which must be ended if there is no error.
func (q *Quotas) begin(policy string, limits principal.Limits, now time.Time) (*usage, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if now.Sub(q.swept) > time.Second {
		maps.DeleteFunc(q.usage, func(_ string, u *usage) bool { return u.underWay == 0 && u.paidUntil.Before(now) })
		q.swept = now
	}
	u := q.usage[policy]
	if u == nil {
		if u = (&usage{}); q.usage == nil {
			q.usage = map[string]*usage{}
		}
		q.usage[policy] = u
	}
	if limits.ConcurrentRequests > 0 && u.underWay >= limits.ConcurrentRequests {
		return nil, apierr.SlowDown.Newf("the policy has its limit of %d requests under way on this replica; try again", limits.ConcurrentRequests)
	}
	if limits.RequestsPerSecond > 0 {
		paidUntil := now
		if u.paidUntil.After(now) {
			paidUntil = u.paidUntil
		}
		if paidUntil = paidUntil.Add(time.Second / time.Duration(limits.RequestsPerSecond)); paidUntil.Sub(now) > time.Second {
			return nil, apierr.SlowDown.Newf("the policy has its limit of %d requests a second on this replica; try again", limits.RequestsPerSecond)
		}
		u.paidUntil = paidUntil
	}
	u.underWay++
	return u, nil
}

func (q *Quotas) end(u *usage) {
	q.mu.Lock()
	defer q.mu.Unlock()
	u.underWay--
}
