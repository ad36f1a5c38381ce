package controllers

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/util/wait"
	"k8s.io/apimachinery/pkg/watch"
	"k8s.io/client-go/tools/cache"
)

const retryInterval = 300 * time.Millisecond

// patientInformers makes informers whose calls wait out an outage of the API server.
// Left to themselves they back off for up to a minute, and that long after its return
// a deleted policy would still grant access.
func patientInformers(log *slog.Logger, lost *atomic.Bool) func(cache.ListerWatcher, runtime.Object, time.Duration, cache.Indexers) cache.SharedIndexInformer {
	o := &outage{log, lost}
	return func(plain cache.ListerWatcher, kind runtime.Object, resync time.Duration, indexers cache.Indexers) cache.SharedIndexInformer {
		source := cache.ToListerWatcherWithContext(plain)
		return cache.NewSharedIndexInformer(&cache.ListWatch{
			ListWithContextFunc: func(ctx context.Context, options metav1.ListOptions) (list runtime.Object, err error) {
				o.waitOut(ctx, func() error { list, err = source.ListWithContext(ctx, options); return err })
				return list, err
			},
			WatchFuncWithContext: func(ctx context.Context, options metav1.ListOptions) (w watch.Interface, err error) {
				o.waitOut(ctx, func() error { w, err = source.WatchWithContext(ctx, options); return err })
				return w, err
			},
		}, kind, resync, indexers)
	}
}

type outage struct {
	log     *slog.Logger
	ongoing *atomic.Bool
}

// waitOut repeats a call until the API server itself answers it.
func (o *outage) waitOut(ctx context.Context, call func() error) {
	for {
		err := call()
		if ctx.Err() != nil {
			return
		}
		if _, answered := errors.AsType[*apierrors.StatusError](err); err == nil || answered && !apierrors.IsServiceUnavailable(err) {
			if o.ongoing.Swap(false) {
				o.log.Info("the API server is back")
			}
			return
		}
		if !o.ongoing.Swap(true) {
			o.log.Warn("the API server is unreachable; requests are judged on the last snapshot", "error", err)
		}
		time.Sleep(wait.Jitter(retryInterval, 1))
	}
}
