// Package leases lets the replicas in a cluster exclude each other with Leases.
// It is apart from kube because its client must not be linked into the sidecar.
package leases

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
	coordinationclient "k8s.io/client-go/kubernetes/typed/coordination/v1"

	"github.com/certsts/certsts/internal/kube"
	"github.com/certsts/certsts/internal/lib/sharedlock"
)

const (
	leasePrefix = "certsts-write-"
	leaseLabel  = "certsts.io/write-lock"
	// clockSkew is how far the holder's clock may be behind this replica's.
	clockSkew = time.Minute
	// maxLeaseRequests keeps clients' writes from crowding out revocations at the API server.
	maxLeaseRequests = 16
)

// An Arbiter is a sharedlock.Arbiter in the cluster's namespace. Each lock is a Lease that exists while the lock is taken.
type Arbiter struct {
	leases   coordinationclient.LeaseInterface
	host     string
	requests *semaphore.Weighted
}

// NewArbiter returns that of a cluster.
func NewArbiter(cluster *kube.Cluster) (*Arbiter, error) {
	client, err := coordinationclient.NewForConfig(cluster.Config)
	if err != nil {
		return nil, err
	}
	host, _ := os.Hostname() // it is only for people who look at a Lease
	return &Arbiter{leases: client.Leases(cluster.Namespace), host: host, requests: semaphore.NewWeighted(maxLeaseRequests)}, nil
}

type leaseGrant struct {
	*Arbiter
	lease *coordinationv1.Lease
}

// TryAcquire implements sharedlock.Arbiter.
func (a *Arbiter) TryAcquire(ctx context.Context, name string, ttl time.Duration) (sharedlock.Grant, error) {
	if err := a.requests.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer a.requests.Release(1)
	holder := a.host + "_" + rand.Text()
	lease := &coordinationv1.Lease{
		ObjectMeta: metav1.ObjectMeta{Name: leasePrefix + name, Labels: map[string]string{leaseLabel: "true"}},
		Spec:       coordinationv1.LeaseSpec{HolderIdentity: &holder, LeaseDurationSeconds: new(int32(ttl/time.Second) + 1), RenewTime: new(metav1.NowMicro())},
	}
	created, createErr := a.leases.Create(ctx, lease, metav1.CreateOptions{})
	if createErr == nil {
		return leaseGrant{a, created}, nil
	}
	lease, exists, err := a.get(ctx, lease.Name)
	switch {
	case exists && lease.Spec.HolderIdentity != nil && *lease.Spec.HolderIdentity == holder:
		// Only the response to the creation was lost.
		return leaseGrant{a, lease}, nil
	case !apierrors.IsAlreadyExists(createErr):
		return nil, createErr
	case exists && isExpired(lease):
		err = a.remove(ctx, lease)
	}
	if err != nil {
		return nil, err
	}
	return nil, sharedlock.ErrHeld
}

func (a *Arbiter) get(ctx context.Context, name string) (lease *coordinationv1.Lease, exists bool, err error) {
	lease, err = a.leases.Get(ctx, name, metav1.GetOptions{})
	if apierrors.IsNotFound(err) {
		return nil, false, nil
	}
	return lease, err == nil, err
}

func isExpired(lease *coordinationv1.Lease) bool {
	spec := lease.Spec
	return spec.RenewTime == nil || spec.LeaseDurationSeconds == nil ||
		time.Since(spec.RenewTime.Time) > time.Duration(*spec.LeaseDurationSeconds)*time.Second+clockSkew
}

// remove deletes a Lease unless it has changed since it was read.
func (a *Arbiter) remove(ctx context.Context, lease *coordinationv1.Lease) error {
	return a.removeIf(ctx, lease, metav1.Preconditions{UID: &lease.UID, ResourceVersion: &lease.ResourceVersion})
}

func (a *Arbiter) removeIf(ctx context.Context, lease *coordinationv1.Lease, preconditions metav1.Preconditions) error {
	err := a.leases.Delete(ctx, lease.Name, metav1.DeleteOptions{Preconditions: &preconditions})
	if apierrors.IsNotFound(err) || apierrors.IsConflict(err) {
		return nil
	}
	return err
}

// Renew does not depend on the resource version, so that one lost response does not fail every later renewal.
// The UID keeps it from changing a Lease that another holder has created since.
func (g leaseGrant) Renew(ctx context.Context) error {
	current, exists, err := g.get(ctx, g.lease.Name)
	if err != nil {
		return err
	}
	if !exists || current.UID != g.lease.UID {
		return sharedlock.ErrHeld
	}
	current.Spec.RenewTime = new(metav1.NowMicro())
	_, err = g.leases.Update(ctx, current, metav1.UpdateOptions{})
	return err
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
func (a *Arbiter) Sweep(ctx context.Context) error {
	list, err := a.leases.List(ctx, metav1.ListOptions{LabelSelector: leaseLabel})
	if err != nil {
		return err
	}
	for i := range list.Items {
		if lease := &list.Items[i]; isExpired(lease) {
			err = errors.Join(err, a.remove(ctx, lease))
		}
	}
	return err
}
