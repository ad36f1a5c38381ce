package controllers

import (
	"context"
	"log/slog"
	"os"
	"sync"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/util/uuid"
	coordinationv1 "k8s.io/client-go/kubernetes/typed/coordination/v1"
	"k8s.io/client-go/tools/leaderelection"
	"k8s.io/client-go/tools/leaderelection/resourcelock"
	"k8s.io/client-go/util/workqueue"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"
	"sigs.k8s.io/controller-runtime/pkg/source"

	"github.com/certsts/certsts/internal/kube"
)

const leaseName = "certsts-leader"

type queue = workqueue.TypedRateLimitingInterface[reconcile.Request]

// leadership says whether this replica writes. One that loses the lease stands again.
type leadership struct {
	cluster *kube.Cluster
	elect   bool
	log     *slog.Logger

	mu sync.Mutex
	// term ends with the lease. It is nil before the first.
	term      context.Context
	onElected []func(context.Context)
}

// Start implements manager.Runnable.
func (l *leadership) Start(ctx context.Context) error {
	if !l.elect {
		l.begin(ctx)
		return nil
	}
	leases, err := coordinationv1.NewForConfig(l.cluster.Config)
	if err != nil {
		return err
	}
	host, _ := os.Hostname() // only to help people; the UUID is what tells replicas apart
	lock := &resourcelock.LeaseLock{
		LeaseMeta:  metav1.ObjectMeta{Namespace: l.cluster.Namespace, Name: leaseName},
		Client:     leases,
		LockConfig: resourcelock.ResourceLockConfig{Identity: host + "_" + string(uuid.NewUUID())},
	}
	for ctx.Err() == nil {
		elector, err := leaderelection.NewLeaderElector(leaderelection.LeaderElectionConfig{
			Lock: lock, LeaseDuration: 15 * time.Second, RenewDeadline: 10 * time.Second, RetryPeriod: 2 * time.Second, ReleaseOnCancel: true,
			Callbacks: leaderelection.LeaderCallbacks{OnStartedLeading: l.begin, OnStoppedLeading: func() {}},
		})
		if err != nil {
			return err
		}
		elector.Run(ctx)
	}
	return nil
}

func (l *leadership) begin(term context.Context) {
	l.log.Info("this replica leads, and writes status")
	l.mu.Lock()
	l.term = term
	onElected := l.onElected
	l.mu.Unlock()
	for _, f := range onElected {
		f(term)
	}
}

func (l *leadership) leads() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.term != nil && l.term.Err() == nil
}

// elections is a source that queues every object of a kind whenever this replica is
// elected, since it has ignored them until then.
func (l *leadership) elections(reader client.Reader, kind client.ObjectList) source.Source {
	return source.Func(func(_ context.Context, q queue) error {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.onElected = append(l.onElected, func(term context.Context) {
			list := kind.DeepCopyObject().(client.ObjectList)
			if reader.List(term, list, client.UnsafeDisableDeepCopy) != nil {
				return // a cache fails only once the term is over
			}
			_ = meta.EachListItem(list, func(item runtime.Object) error {
				q.Add(reconcile.Request{NamespacedName: client.ObjectKeyFromObject(item.(client.Object))})
				return nil
			})
		})
		return nil
	})
}
