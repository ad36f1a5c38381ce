package kube

import (
	"context"
	"crypto/rand"
	"errors"
	"os"
	"time"

	"golang.org/x/sync/semaphore"
	coordinationv1 "k8s.io/api/coordination/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/certsts/certsts/internal/lib/sharedlock"
)

const (
	leasePrefix = namePrefix + "write-"
	leaseLabel  = "certsts.io/write-lock"
	// clockSkew is how far the holder's clock may be behind this replica's.
	clockSkew = time.Minute
	// maxLeaseRequests keeps clients' writes from crowding out revocations at the API server.
	maxLeaseRequests = 16
)

// Leases is a sharedlock.Arbiter in the cluster's namespace. Each lock is a Lease that exists while the lock is taken.
type Leases struct {
	cluster  *Cluster
	host     string
	requests *semaphore.Weighted
}

// NewLeases returns the arbiter of a cluster.
func NewLeases(cluster *Cluster) *Leases {
	host, _ := os.Hostname() // it is only for people who look at a Lease
	return &Leases{cluster: cluster, host: host, requests: semaphore.NewWeighted(maxLeaseRequests)}
}

type leaseGrant struct {
	*Leases
	lease *coordinationv1.Lease
}

// TryAcquire implements sharedlock.Arbiter.
func (l *Leases) TryAcquire(ctx context.Context, name string, ttl time.Duration) (sharedlock.Grant, error) {
	if err := l.requests.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer l.requests.Release(1)
	holder := l.host + "_" + rand.Text()
	lease := &coordinationv1.Lease{
		ObjectMeta: metav1.ObjectMeta{Namespace: l.cluster.Namespace, Name: leasePrefix + name, Labels: map[string]string{leaseLabel: "true"}},
		Spec:       coordinationv1.LeaseSpec{HolderIdentity: &holder, LeaseDurationSeconds: new(int32(ttl/time.Second) + 1), RenewTime: new(metav1.NowMicro())},
	}
	createErr := l.cluster.request("POST", lease, lease.Namespace).Body(lease).Do(ctx).Into(lease)
	if createErr == nil {
		return leaseGrant{l, lease}, nil
	}
	exists, err := l.cluster.Get(ctx, lease)
	switch {
	case exists && lease.Spec.HolderIdentity != nil && *lease.Spec.HolderIdentity == holder:
		// Only the response to the creation was lost.
		return leaseGrant{l, lease}, nil
	case !apierrors.IsAlreadyExists(createErr):
		return nil, createErr
	case exists && isExpired(lease):
		err = l.remove(ctx, lease)
	}
	if err != nil {
		return nil, err
	}
	return nil, sharedlock.ErrHeld
}

func isExpired(lease *coordinationv1.Lease) bool {
	spec := lease.Spec
	return spec.RenewTime == nil || spec.LeaseDurationSeconds == nil ||
		time.Since(spec.RenewTime.Time) > time.Duration(*spec.LeaseDurationSeconds)*time.Second+clockSkew
}

// remove deletes a Lease unless it has changed since it was read.
func (l *Leases) remove(ctx context.Context, lease *coordinationv1.Lease) error {
	return l.removeIf(ctx, lease, metav1.Preconditions{UID: &lease.UID, ResourceVersion: &lease.ResourceVersion})
}

func (l *Leases) removeIf(ctx context.Context, lease *coordinationv1.Lease, preconditions metav1.Preconditions) error {
	err := l.cluster.request("DELETE", lease, lease.Namespace).Name(lease.Name).Body(&metav1.DeleteOptions{Preconditions: &preconditions}).Do(ctx).Error()
	if apierrors.IsNotFound(err) || apierrors.IsConflict(err) {
		return nil
	}
	return err
}

// Renew does not depend on the resource version, so that one lost response does not fail every later renewal.
// The UID keeps it from changing a Lease that another holder has created since.
func (g leaseGrant) Renew(ctx context.Context) error {
	current := g.lease.DeepCopy()
	if exists, err := g.cluster.Get(ctx, current); err != nil {
		return err
	} else if !exists || current.UID != g.lease.UID {
		return sharedlock.ErrHeld
	}
	current.Spec.RenewTime = new(metav1.NowMicro())
	return g.cluster.Update(ctx, current)
}

func (g leaseGrant) Release(ctx context.Context) error {
	if err := g.requests.Acquire(ctx, 1); err != nil {
		return err
	}
	defer g.requests.Release(1)
	return g.removeIf(ctx, g.lease, metav1.Preconditions{UID: &g.lease.UID})
}

func (leaseGrant) Abandon() {}

// Sweep deletes the expired Leases that dead holders have left.
func (l *Leases) Sweep(ctx context.Context) error {
	list := &coordinationv1.LeaseList{}
	err := l.cluster.collection(Selection{List: list, Namespace: l.cluster.Namespace}, metav1.ListOptions{LabelSelector: leaseLabel}).Do(ctx).Into(list)
	for i := range list.Items {
		if lease := &list.Items[i]; isExpired(lease) {
			err = errors.Join(err, l.remove(ctx, lease))
		}
	}
	return err
}
