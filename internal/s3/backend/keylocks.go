package backend

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"sync"
	"time"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/sharedlock"
)

var (
	errClientGone    = apierr.RequestTimeout.New("the client went away while the request waited for another conditional write of the key")
	errWritePending  = apierr.ServiceUnavailable.New("the store did not say whether an earlier conditional write of this key succeeded, and it may yet; try again later")
	errHeldElsewhere = apierr.ServiceUnavailable.New("another replica is making a conditional write of this key, or did not learn the outcome of one; try again later")
	errNoArbiter     = apierr.ServiceUnavailable.New("the store does not enforce this precondition, and the gateway cannot lock the key against its other replicas; " +
		"the gateway's log says why")
)

// A heldKey is a key that is locked on this replica. shared is nil unless it is locked on the others too.
type heldKey struct {
	Object
	shared *sharedlock.Lock
}

// lockKey locks a key on this replica, and then on the others.
func (s *Store) lockKey(ctx context.Context, key Object, localOnly bool) (held heldKey, err error) {
	held.Object = key
	if err := s.locks.acquire(ctx, key); err != nil || localOnly || s.sharedLocks == nil {
		return held, err
	}
	name := sha256.Sum256([]byte(key.Bucket + "/" + key.Key))
	if held.shared, err = sharedlock.Acquire(ctx, s.sharedLocks, hex.EncodeToString(name[:20]), s.timeout); err == nil {
		return held, nil
	}
	s.locks.release(key, 0)
	switch {
	case ctx.Err() != nil:
		return held, errClientGone
	case errors.Is(err, sharedlock.ErrHeld):
		return held, errHeldElsewhere
	}
	s.lockFailures.Inc()
	return held, errNoArbiter.Because(err)
}

// unlockKey frees a key. If the store never said what became of the write, the key stays locked for as long again as the gateway waits for a store.
func (s *Store) unlockKey(held heldKey, outcomeUnknown bool) {
	var delay time.Duration
	if outcomeUnknown {
		delay = s.timeout
	}
	defer s.locks.release(held.Object, delay)
	if held.shared == nil {
		return
	}
	if outcomeUnknown {
		held.shared.Abandon()
	} else if err := held.shared.Release(); err != nil {
		s.lockFailures.Inc()
		s.log.Warn("cannot release the lock of a conditional write, so others of its key fail until it expires", "bucket", held.Bucket, "key", held.Key, "error", err)
	}
}

// Enforces reports whether a probe has shown that the store enforces If-Match on one kind of write.
// The gateway still checks and locks the key on this replica, since a store may test only some preconditions.
func (s *Store) Enforces(ctx context.Context, ignores Quirk, bucket string) bool {
	if s.Kind() == KindVersitygw {
		// It has had all three since one release, and tests the other two too late for a probe.
		ignores = IgnoresPutPrecondition
	}
	needsLock := &s.needsSharedLock[ignores]
	if _, err := needsLock.decide(ctx, func(ctx context.Context) (bool, error) {
		return s.probe(ctx, ignores, Request{Bucket: bucket, Key: probeKey()})
	}); err != nil {
		s.log.Debug("cannot probe whether the store enforces preconditions", "bucket", bucket, "error", err)
	}
	return needsLock.is(false)
}

// keyLocks are locks by object, which take memory only while they are held.
type keyLocks struct {
	// mu guards held, and the pending field of each lock.
	mu   sync.Mutex
	held map[Object]*keyLock
}

type keyLock struct {
	// ended is closed when the holder's request has ended.
	ended chan struct{}
	// pending is set if that request's outcome is unknown, so that the lock is kept for a while.
	pending bool
}

// acquire waits for a lock, unless ctx ends first.
func (l *keyLocks) acquire(ctx context.Context, key Object) error {
	for {
		ended, err := l.tryAcquire(key)
		if ended == nil {
			return err
		}
		select {
		case <-ended:
		case <-ctx.Done():
			return errClientGone
		}
	}
}

// tryAcquire returns the channel to wait on if another request has the lock.
func (l *keyLocks) tryAcquire(key Object) (<-chan struct{}, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if lock := l.held[key]; lock != nil && lock.pending {
		return nil, errWritePending
	} else if lock != nil {
		return lock.ended, nil
	}
	if l.held == nil {
		l.held = map[Object]*keyLock{}
	}
	l.held[key] = &keyLock{ended: make(chan struct{})}
	return nil, nil
}

// release frees a lock, at once or after a delay. During the delay, acquire fails instead of waiting.
func (l *keyLocks) release(key Object, delay time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	lock := l.held[key]
	close(lock.ended)
	if delay == 0 {
		delete(l.held, key)
		return
	}
	lock.pending = true
	time.AfterFunc(delay, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.held, key)
	})
}
