package kube

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
)

const (
	longestRound = 4 * time.Second
	// lostAfter allows for one round that proves nothing.
	lostAfter = 10 * time.Second
	// LeastStaleness is three of the shortest rounds that the API server can time.
	LeastStaleness = 3 * time.Second
	checkInterval  = 100 * time.Millisecond
)

// Freshness says how current this replica's view of the cluster is: no more than its oldest watch.
// The zero value is that of a server with no cluster, which is never behind.
type Freshness struct {
	// MaxStaleness is how old the view may get before the replica stops serving requests, or 0 for no limit.
	MaxStaleness time.Duration

	mu      sync.Mutex
	watches map[*Watch]bool

	// unapplied counts the changes that have been seen, and are in no snapshot yet.
	unapplied atomic.Int64
	stale     atomic.Bool
}

func (c *Freshness) add(w *Watch) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.watches == nil {
		c.watches = map[*Watch]bool{}
	}
	c.watches[w] = true
}

func (c *Freshness) remove(w *Watch) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.watches, w)
}

func (c *Freshness) roundLength() time.Duration {
	if c.MaxStaleness == 0 {
		return longestRound
	}
	return min(longestRound, (c.MaxStaleness / 3).Truncate(time.Second))
}

// Seen notes a change that has yet to take effect.
func (c *Freshness) Seen() { c.unapplied.Add(1) }

// Applying returns the function to call once the changes that were seen so far have taken effect.
func (c *Freshness) Applying() (applied func()) {
	count := c.unapplied.Load()
	return func() { c.unapplied.Add(-count) }
}

// A lag is the state of the watch that is furthest behind.
type lag struct {
	since time.Time
	cause error
	// refused is set if some watch has lost its permission, which will not fix itself.
	refused bool
}

func (c *Freshness) lag() lag {
	c.mu.Lock()
	defer c.mu.Unlock()
	oldest := lag{since: time.Now()}
	for w := range c.watches {
		w.mu.Lock()
		refused := w.objects != nil && (apierrors.IsForbidden(w.failure) || apierrors.IsUnauthorized(w.failure))
		behind := w.synced.Before(oldest.since)
		if behind {
			oldest.since = w.synced
		}
		if refused || behind && !oldest.refused {
			oldest.cause, oldest.refused = fmt.Errorf("the watch of %s gets no response", w), refused
			if w.failure != nil {
				oldest.cause = fmt.Errorf("watching %s: %w", w, w.failure)
			}
		}
		w.mu.Unlock()
	}
	return oldest
}

// Age returns the time since everything that is watched was last proven current.
func (c *Freshness) Age() time.Duration { return time.Since(c.lag().since) }

// CurrentAsOf reports whether every change up to a moment has taken effect.
func (c *Freshness) CurrentAsOf(moment time.Time) bool {
	return c.lag().since.After(moment) && c.unapplied.Load() == 0
}

// Stale reports whether the view is, or was until it caught up, older than MaxStaleness.
func (c *Freshness) Stale() bool { return c.stale.Load() }

// Run keeps Stale current until ctx ends. It reports whether contact is lost, and logs when that changes.
func (c *Freshness) Run(ctx context.Context, log *slog.Logger, report func(lost bool)) {
	// Either state ends only when every watch has been heard from since it began, not only the one that was furthest behind.
	var lostSince, staleSince time.Time
	for wasLost := false; ctx.Err() == nil; time.Sleep(checkInterval) {
		lag := c.lag()
		age := time.Since(lag.since)
		tooOld := c.MaxStaleness > 0 && age > c.MaxStaleness
		lost := lag.refused || age > lostAfter || tooOld || wasLost && !lag.since.After(lostSince)
		switch {
		case lost == wasLost:
		case lost:
			lostSince = time.Now()
			log.Warn("the API server is unreachable, or refuses this replica; edits and revocations do not reach it",
				"lastContact", lag.since, "error", lag.cause)
		default:
			log.Info("the API server is back")
		}
		wasLost = lost
		report(lost)
		if tooOld && !c.Stale() {
			staleSince = time.Now()
		}
		switch stale := tooOld || c.Stale() && !c.CurrentAsOf(staleSince); {
		case c.stale.Swap(stale) == stale:
		case stale:
			log.Error("the last contact with the API server is older than --max-staleness; requests get 503 until this replica has caught up")
		default:
			log.Info("this replica has caught up, and serves requests again")
		}
	}
}
