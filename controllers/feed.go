package controllers

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	corev1 "k8s.io/api/core/v1"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/event"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"
	"sigs.k8s.io/controller-runtime/pkg/source"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/kube"
	"github.com/certsts/certsts/internal/snapshot"
)

// everything is the feed's one request. All events map to it, so a burst coalesces.
var everything = reconcile.Request{}

// A feed hands all the resources to the publisher whenever one changes.
type feed struct {
	reader    kube.ResourceReader
	issuers   *issuerWatches
	snapshots *snapshot.Publisher
	// referenced is stored before the objects are read, so that no change falls between.
	referenced atomic.Pointer[map[snapshot.Ref]bool]
}

var specChanged = predicate.Funcs{UpdateFunc: func(e event.UpdateEvent) bool {
	return snapshot.VersionOf(e.ObjectOld) != snapshot.VersionOf(e.ObjectNew)
}}

func (c *Controllers) setUpFeed(ctx context.Context, manager ctrl.Manager) error {
	f := &feed{snapshots: c.Snapshots, issuers: newIssuerWatches(ctx, c.Cluster, manager.GetCache())}
	f.reader = kube.ResourceReader{
		Local: manager.GetCache(), Issuers: f.issuers,
		Namespace: c.Cluster.Namespace, ClusterResourceNamespace: c.ClusterResourceNamespace,
	}
	f.referenced.Store(&map[snapshot.Ref]bool{})
	toEverything := handler.EnqueueRequestsFromMapFunc(func(context.Context, client.Object) []reconcile.Request {
		return []reconcile.Request{everything}
	})
	return ctrl.NewControllerManagedBy(manager).Named("snapshot").
		Watches(&v1alpha1.StsPolicy{}, toEverything, builder.WithPredicates(specChanged)).
		Watches(&v1alpha1.IdentityTLS{}, toEverything, builder.WithPredicates(specChanged)).
		// Any Secret can be an Issuer's, and they seldom change. ConfigMaps do: ledgers are among them.
		Watches(&corev1.Secret{}, toEverything).
		Watches(&corev1.ConfigMap{}, toEverything, builder.WithPredicates(predicate.NewPredicateFuncs(func(o client.Object) bool {
			return (*f.referenced.Load())[snapshot.Ref{Kind: snapshot.KindConfigMap, Name: o.GetName()}]
		}))).
		WatchesRawSource(source.Func(func(_ context.Context, q queue) error {
			f.issuers.changed = func() { q.Add(everything) }
			q.Add(everything) // an empty namespace needs a snapshot too
			return nil
		})).
		Complete(f)
}

func (f *feed) Reconcile(ctx context.Context, _ reconcile.Request) (reconcile.Result, error) {
	resources, err := f.reader.List(ctx)
	if err != nil {
		return reconcile.Result{}, err
	}
	refs := snapshot.References(resources.Identities)
	f.referenced.Store(&refs)
	resources.Objects, err = f.reader.Resolve(ctx, refs)
	f.issuers.stopUnused()
	if err != nil && f.snapshots.Current() == nil {
		// The first snapshot must be complete. Later, an edit must not wait for an issuer.
		return reconcile.Result{}, fmt.Errorf("reading what the IdentityTLS resources refer to: %w", err)
	}
	f.snapshots.SetResources(resources)
	if err != nil {
		return reconcile.Result{RequeueAfter: time.Second}, nil
	}
	return reconcile.Result{}, nil
}
