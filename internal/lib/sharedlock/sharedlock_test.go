package sharedlock

import (
	"context"
	"errors"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/certsts/certsts/test/expect"
)

func TestAFileLockHasOneHolderAtATime(t *testing.T) {
	files := Files{Dir: t.TempDir()}
	var holders, overlaps atomic.Int32
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			for range 25 {
				lock, err := Acquire(t.Context(), files, "key", time.Minute)
				if err != nil {
					t.Error(err)
					return
				}
				overlaps.Add(holders.Add(1) - 1)
				time.Sleep(100 * time.Microsecond)
				holders.Add(-1)
				if err := lock.Release(); err != nil {
					t.Error(err)
				}
			}
		})
	}
	wg.Wait()
	expect.Equal(t, "the overlaps", overlaps.Load(), 0)
	left, err := os.ReadDir(files.Dir)
	expect.NoError(t, err)
	expect.Equal(t, "the files that are left", len(left), 0)
}

func TestAnAbandonedFileLockIsTakenUntilItExpires(t *testing.T) {
	files := Files{Dir: t.TempDir()}
	for name, ttl := range map[string]time.Duration{"current": time.Hour, "expired": -time.Second} {
		grant, err := files.TryAcquire(t.Context(), name, ttl)
		expect.NoError(t, err)
		grant.Abandon()
	}
	_, err := files.TryAcquire(t.Context(), "current", time.Hour)
	expect.Equal(t, "whether the current one is held", errors.Is(err, ErrHeld), true)
	expect.NoError(t, files.Sweep(t.Context()))
	left, err := os.ReadDir(files.Dir)
	expect.NoError(t, err)
	expect.Equal(t, "the files that are left", len(left), 1)
	expect.Equal(t, "the file that is left", left[0].Name(), "current")
}

// A stubArbiter grants its one lock once.
type stubArbiter struct{ taken, down atomic.Bool }

func (a *stubArbiter) TryAcquire(context.Context, string, time.Duration) (Grant, error) {
	if a.taken.Swap(true) {
		return nil, ErrHeld
	}
	return a, nil
}

func (a *stubArbiter) Renew(context.Context) error {
	if a.down.Load() {
		return errors.New("the arbiter is down")
	}
	return nil
}

func (*stubArbiter) Release(context.Context) error { return nil }
func (*stubArbiter) Abandon()                      {}

func TestALockStaysFreshOnlyWhileItIsRenewed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		arbiter := &stubArbiter{}
		lock, err := Acquire(t.Context(), arbiter, "key", time.Minute)
		expect.NoError(t, err)
		_, err = Acquire(t.Context(), arbiter, "key", time.Minute)
		expect.Equal(t, "whether a second holder gives up", errors.Is(err, ErrHeld), true)

		time.Sleep(time.Hour)
		expect.Equal(t, "whether it is fresh after an hour", lock.IsFresh(), true)
		arbiter.down.Store(true)
		time.Sleep(time.Minute)
		expect.Equal(t, "whether it is fresh without renewals", lock.IsFresh(), false)
		expect.NoError(t, lock.Release())
	})
}
