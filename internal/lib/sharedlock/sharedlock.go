// Package sharedlock holds named locks across processes. It has no consensus of its own: an Arbiter, such as
// the Kubernetes API server or the kernel, decides who gets a lock.
//
// A lock guards a request to a third party, which may carry it out even after the holder has died.
// So a lock that was not released stays taken until its time to live has passed since the last renewal.
package sharedlock

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"
)

const (
	// MaxWait is how long Acquire waits for another holder.
	MaxWait = 10 * time.Second
	// requestTimeout bounds one request to the arbiter.
	requestTimeout = 5 * time.Second

	firstPause, longestPause = 2 * time.Millisecond, 100 * time.Millisecond
	releaseAttempts          = 3
)

// ErrHeld means that another process has the lock, or had it and did not release it.
var ErrHeld = errors.New("another process holds the lock")

// An Arbiter grants each name to one holder at a time.
type Arbiter interface {
	// TryAcquire returns ErrHeld instead of waiting. A name has only lower-case letters and digits.
	TryAcquire(ctx context.Context, name string, ttl time.Duration) (Grant, error)
}

// A Grant is a lock as its arbiter knows it. Only one goroutine uses it at a time.
type Grant interface {
	// Renew starts the time to live anew.
	Renew(ctx context.Context) error
	// Release frees the lock at once.
	Release(ctx context.Context) error
	// Abandon leaves the lock to expire.
	Abandon()
}

// A Lock is a Grant that renews itself until Release or Abandon.
type Lock struct {
	interval time.Duration

	// mu guards the fields below, and is held during requests to the arbiter.
	mu sync.Mutex
	// grant is nil once the lock has ended.
	grant   Grant
	renewed time.Time
	timer   *time.Timer
}

// Acquire waits up to MaxWait for a lock. If its holder dies, nobody else gets it for at least grace.
func Acquire(ctx context.Context, arbiter Arbiter, name string, grace time.Duration) (*Lock, error) {
	l := &Lock{interval: max(grace/4, time.Second)}
	deadline := time.Now().Add(MaxWait)
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		l.renewed = time.Now()
		// If the request were cancelled, nobody would know whether it had taken the lock.
		attempt, cancel := context.WithTimeout(context.WithoutCancel(ctx), requestTimeout)
		grant, err := arbiter.TryAcquire(attempt, name, grace+2*l.interval)
		cancel()
		if err == nil {
			l.mu.Lock()
			defer l.mu.Unlock()
			l.grant, l.timer = grant, time.AfterFunc(l.interval, l.renew)
			return l, nil
		}
		if !errors.Is(err, ErrHeld) || time.Now().After(deadline) {
			return nil, err
		}
		select {
		case <-time.After(pause + rand.N(pause)):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (l *Lock) renew() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.grant == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), requestTimeout)
	defer cancel()
	if began := time.Now(); l.grant.Renew(ctx) == nil {
		l.renewed = began
	}
	l.timer.Reset(l.interval)
}

// IsFresh reports whether the lock is certain to last for its grace period from now. It is not after a
// failed renewal or a long pause of the process, and the holder must then not begin what the lock guards.
func (l *Lock) IsFresh() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.grant != nil && time.Since(l.renewed) < 2*l.interval
}

// Release frees the lock. If that fails, the lock expires.
func (l *Lock) Release() (err error) {
	grant := l.end()
	ctx, cancel := context.WithTimeout(context.Background(), requestTimeout)
	defer cancel()
	for range releaseAttempts {
		if err = grant.Release(ctx); err == nil {
			break
		}
	}
	return err
}

// Abandon leaves the lock to expire, for a holder that does not know whether its request is still being carried out.
func (l *Lock) Abandon() { l.end().Abandon() }

func (l *Lock) end() (grant Grant) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.timer.Stop()
	grant, l.grant = l.grant, nil
	return grant
}
