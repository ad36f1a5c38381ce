package backend

import (
	"context"
	"sync"
	"time"

	"github.com/certsts/certsts/internal/lib/apierr"
)

var (
	errClientGone   = apierr.RequestTimeout.New("the client went away while the request waited for another conditional write of the key")
	errWritePending = apierr.ServiceUnavailable.New("the store did not say whether an earlier conditional write of this key succeeded, and it may yet; try again later")
)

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
