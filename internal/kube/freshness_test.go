package kube

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

func TestFreshnessReturnsOnlyWhenEveryWatchHasSynced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var contact Freshness
		var log rig.Output
		var lost atomic.Bool
		first := &Watch{selection: Selection{List: &v1alpha1.StsPolicyList{}}, markAttempted: func() {}}
		second := &Watch{selection: Selection{List: &v1alpha1.StsPolicyList{}}, markAttempted: func() {}}
		for _, w := range []*Watch{first, second} {
			w.markSynced(time.Now())
			contact.add(w)
		}
		ctx, stop := context.WithCancel(t.Context())
		var running sync.WaitGroup
		defer running.Wait()
		defer stop()
		running.Go(func() { contact.Run(ctx, slog.New(slog.NewTextHandler(&log, nil)), lost.Store) })
		after := func(pause time.Duration, when string, want bool) {
			time.Sleep(pause)
			synctest.Wait()
			expect.Equal(t, "whether contact is lost "+when, lost.Load(), want)
		}

		after(4*time.Second, "within a round", false)
		second.markSynced(time.Now())
		after(7*time.Second, "once one watch has missed two rounds", true)
		first.markSynced(time.Now())
		after(time.Second, "while the other is silent, if not yet for as long", true)
		after(3*time.Second, "once it is", true)
		second.markSynced(time.Now())
		after(time.Second, "once both have been heard from", false)
		expect.Equal(t, "the warnings", strings.Count(log.String(), "level=WARN"), 1)
	})
}
