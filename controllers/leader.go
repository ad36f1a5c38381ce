package controllers

import (
	"context"
	"log/slog"
	"os"
	"sync"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/uuid"
	coordinationv1 "k8s.io/client-go/kubernetes/typed/coordination/v1"
	"k8s.io/client-go/tools/leaderelection"
	"k8s.io/client-go/tools/leaderelection/resourcelock"

	"github.com/certsts/certsts/internal/kube"
)

const leaseName = "certsts-leader"

// leadership says whether this replica writes. One that loses the lease stands again.
type leadership struct {
	cluster *kube.Cluster
	elect   bool
	log     *slog.Logger

	// onElected is complete before the manager starts.
	onElected []func()

	mu sync.Mutex
	// term ends with the lease. It is nil before the first.
	term context.Context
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
	l.mu.Unlock()
	for _, f := range l.onElected {
		f()
	}
}

func (l *leadership) leads() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.term != nil && l.term.Err() == nil
}
