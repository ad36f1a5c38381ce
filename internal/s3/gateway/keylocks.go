package gateway

import (
	"context"
	"sync"
)

// keyLocks are locks by name, which take memory only while they are held.
type keyLocks struct {
	mu sync.Mutex
	// held has a channel for each lock, which is closed on release.
	held map[string]chan struct{}
}

// hold waits for a lock, and keeps it until ctx ends.
func (l *keyLocks) hold(ctx context.Context, name string) error {
	for {
		released, acquired := l.try(name)
		if acquired {
			context.AfterFunc(ctx, func() {
				l.mu.Lock()
				defer l.mu.Unlock()
				delete(l.held, name)
				close(released)
			})
			return nil
		}
		select {
		case <-released:
		case <-ctx.Done():
			return errClientGone
		}
	}
}

func (l *keyLocks) try(name string) (released chan struct{}, acquired bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if released, taken := l.held[name]; taken {
		return released, false
	}
	if l.held == nil {
		l.held = map[string]chan struct{}{}
	}
	l.held[name] = make(chan struct{})
	return l.held[name], true
}
