package state

import (
	"context"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"
)

// retryInterval is how often a record that could not be applied is read again.
const retryInterval = time.Second

// A Mirror hands each version of one record to a function, in order.
type Mirror struct {
	store Store
	name  string
	apply func(context.Context, Record) error

	// lock orders the calls of apply, and guards lastRead. A caller can give up waiting for it.
	lock     *semaphore.Weighted
	lastRead time.Time
	failure  atomic.Pointer[error]
}

// NewMirror returns a mirror that has read nothing yet.
func NewMirror(store Store, name string, apply func(context.Context, Record) error) *Mirror {
	return &Mirror{store: store, name: name, apply: apply, lock: semaphore.NewWeighted(1)}
}

// Err returns why the newest version could not be applied, or nil. What was applied before is then out of date.
func (m *Mirror) Err() error {
	if err := m.failure.Load(); err != nil {
		return *err
	}
	return nil
}

func (m *Mirror) applyAndNote(ctx context.Context, record Record) error {
	err := m.apply(ctx, record)
	m.failure.Store(&err)
	return err
}

// Start applies the record, and then follows it until ctx ends. Failures after the
// first go to failed, and the record is read again until it can be applied.
func (m *Mirror) Start(ctx context.Context, failed func(error)) error {
	if err := m.Refresh(ctx, 0); err != nil {
		return err
	}
	go m.retry(ctx)
	return m.store.Watch(ctx, m.name, func(reported Record) {
		if reported.Name != m.name || m.lock.Acquire(ctx, 1) != nil {
			return
		}
		defer m.lock.Release(1)
		ctx, cancel := context.WithTimeout(ctx, Timeout)
		defer cancel()
		// A report can be older than what Refresh has applied, so it serves only as a fallback.
		if newest, err := m.store.Get(ctx, m.name); err == nil {
			reported = newest
		}
		if err := m.applyAndNote(ctx, reported); err != nil {
			failed(err)
		}
	})
}

func (m *Mirror) retry(ctx context.Context) {
	for {
		select {
		case <-time.After(retryInterval):
		case <-ctx.Done():
			return
		}
		if m.Err() != nil {
			_ = m.Refresh(ctx, 0) // Err has the result
		}
	}
}

// Refresh returns once a read that began after the call has been applied. Reads
// begin at least spacing apart, and callers that wait together share one.
func (m *Mirror) Refresh(ctx context.Context, spacing time.Duration) error {
	called := time.Now()
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	if err := m.lock.Acquire(ctx, 1); err != nil {
		return err
	}
	defer m.lock.Release(1)
	if m.lastRead.After(called) {
		return nil
	}
	time.Sleep(time.Until(m.lastRead.Add(spacing)))
	began := time.Now()
	record, err := m.store.Get(ctx, m.name)
	if err != nil {
		// A failed read counts against the rate, but serves nobody else.
		time.Sleep(spacing)
		return err
	}
	m.lastRead = began
	return m.applyAndNote(ctx, record)
}
