package backend

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/certsts/certsts/internal/lib/reqinfo"
)

// probeTimeout bounds all the requests of one probe.
const probeTimeout = 10 * time.Second

// A verdict says whether the store has one quirk. The first verdict is final, so that
// nothing that a client does later can change it.
type verdict struct {
	present atomic.Pointer[bool]
	// probing lets one probe run at a time, so that a burst of requests shares its result.
	probing sync.Mutex
}

func (v *verdict) is(want bool) bool {
	present := v.present.Load()
	return present != nil && *present == want
}

func (v *verdict) isOpen() bool { return v.present.Load() == nil }

// set reports whether this was the first verdict.
func (v *verdict) set(present bool) bool {
	return v.isOpen() && v.present.CompareAndSwap(nil, new(present))
}

// decide runs a probe unless there is a verdict. A probe that fails leaves the question open.
func (v *verdict) decide(ctx context.Context, probe func(context.Context) (present bool, err error)) (decidedNow bool, err error) {
	if !v.isOpen() {
		return false, nil
	}
	// The time spent waiting for the lock counts, so a store that hangs cannot build up a queue.
	ctx, cancel := context.WithTimeout(reqinfo.Detach(ctx), probeTimeout)
	defer cancel()
	v.probing.Lock()
	defer v.probing.Unlock()
	if !v.isOpen() {
		return false, nil
	}
	present, err := probe(ctx)
	return err == nil && v.set(present), err
}
