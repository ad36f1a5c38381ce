package backend

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

// trialTimeout bounds all the calls with which the gateway tries the store for one finding.
const trialTimeout = 10 * time.Second

// A finding is the answer to a yes-or-no question about the store. The first answer is
// final, so that nothing which a client does later can change it.
type finding struct {
	answer atomic.Pointer[bool]
	// trials lets one trial run at a time, so that a burst of calls shares its result.
	trials sync.Mutex
}

func (f *finding) is(want bool) bool {
	answer := f.answer.Load()
	return answer != nil && *answer == want
}

func (f *finding) isOpen() bool { return f.answer.Load() == nil }

// settle reports whether this was the first answer.
func (f *finding) settle(answer bool) bool {
	return f.isOpen() && f.answer.CompareAndSwap(nil, new(answer))
}

// try runs a trial unless there is an answer. One that fails leaves the question open.
func (f *finding) try(ctx context.Context, trial func(context.Context) (bool, error)) (settledNow bool, err error) {
	if !f.isOpen() {
		return false, nil
	}
	// The time spent waiting for the lock counts, so a store that hangs cannot build up a queue.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), trialTimeout)
	defer cancel()
	f.trials.Lock()
	defer f.trials.Unlock()
	if !f.isOpen() {
		return false, nil
	}
	answer, err := trial(ctx)
	return err == nil && f.settle(answer), err
}
