package state

import (
	"context"
	"time"
)

// A Turn is a mutex that one can give up waiting for.
type Turn chan struct{}

// NewTurn returns a turn that is free.
func NewTurn() Turn { return make(Turn, 1) }

// Take waits for the turn, until ctx ends.
func (t Turn) Take(ctx context.Context) error {
	select {
	case t <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Release passes the turn on.
func (t Turn) Release() { <-t }

// A Mirror hands each version of one record to a function, in order.
type Mirror struct {
	store Store
	name  string
	apply func(context.Context, Record) error

	turn     Turn
	lastRead time.Time
}

// NewMirror returns a mirror that has read nothing yet.
func NewMirror(store Store, name string, apply func(context.Context, Record) error) *Mirror {
	return &Mirror{store: store, name: name, apply: apply, turn: NewTurn()}
}

// Start applies the record, and then follows it until ctx ends. Failures after the
// first go to failed.
func (m *Mirror) Start(ctx context.Context, failed func(error)) error {
	if err := m.Refresh(ctx, 0); err != nil {
		return err
	}
	return m.store.Watch(ctx, m.name, func(reported Record) {
		if reported.Name != m.name || m.turn.Take(ctx) != nil {
			return
		}
		defer m.turn.Release()
		ctx, cancel := context.WithTimeout(ctx, Timeout)
		defer cancel()
		// A report can be older than what Refresh has applied, so it serves only as a fallback.
		if newest, err := m.store.Get(ctx, m.name); err == nil {
			reported = newest
		}
		if err := m.apply(ctx, reported); err != nil {
			failed(err)
		}
	})
}

// Refresh returns once a read that began after the call has been applied. Reads
// begin at least spacing apart, and callers that wait together share one.
func (m *Mirror) Refresh(ctx context.Context, spacing time.Duration) error {
	called := time.Now()
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	if err := m.turn.Take(ctx); err != nil {
		return err
	}
	defer m.turn.Release()
	if m.lastRead.After(called) {
		return nil
	}
	time.Sleep(time.Until(m.lastRead.Add(spacing)))
	began := time.Now()
	record, err := m.store.Get(ctx, m.name)
	if err != nil {
		// A failed read counts against the rate, but answers nobody else.
		time.Sleep(spacing)
		return err
	}
	m.lastRead = began
	return m.apply(ctx, record)
}
