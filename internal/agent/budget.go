package agent

import (
	"context"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/certsts/certsts/internal/lib/wire"
)

const (
	// bufferBudget is the memory for all buffers that only make a transfer faster or repeatable. A third is
	// for the large buffers of streams, and the rest for bodies that are held whole.
	bufferBudget = 18 << 20
	streamBudget = bufferBudget / 3
	// budgetPatience is how long a request waits for a budget of which nothing comes back.
	budgetPatience = 5 * time.Second
	// budgetRounds is how many times it waits so long in all, since each time it joins the end of the queue.
	budgetRounds = 3
)

// A bodyBudget bounds the bodies that are held whole. It is safe for concurrent use.
type bodyBudget struct {
	bytes    *semaphore.Weighted
	releases atomic.Int64
}

// newBodyBudget also gives the streams their part, which is a setting of the whole process.
func newBodyBudget() *bodyBudget {
	wire.LimitLargeBuffers(streamBudget)
	return &bodyBudget{bytes: semaphore.NewWeighted(bufferBudget - streamBudget)}
}

// acquire waits while others give their memory back. It reports false if those that hold it
// have stalled or are slow. The body is then streamed, so that they cannot stop the other uploads.
func (b *bodyBudget) acquire(ctx context.Context, size int64) bool {
	if size == 0 || b.bytes.TryAcquire(size) {
		return true
	}
	for round, seen := 0, int64(-1); round < budgetRounds && ctx.Err() == nil && seen != b.releases.Load(); round++ {
		seen = b.releases.Load()
		limited, cancel := context.WithTimeout(ctx, budgetPatience)
		err := b.bytes.Acquire(limited, size)
		cancel()
		if err == nil {
			return true
		}
	}
	return false
}

func (b *bodyBudget) release(size int64) {
	if size > 0 {
		b.releases.Add(1)
		b.bytes.Release(size)
	}
}
