// Package controllers watches the resources in a cluster, feeds the snapshot, and
// writes status and events. Every replica feeds its own snapshot; only the leader writes.
package controllers

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/fields"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	metricsserver "sigs.k8s.io/controller-runtime/pkg/metrics/server"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/audit"
	"github.com/certsts/certsts/internal/kube"
	"github.com/certsts/certsts/internal/ledger"
	"github.com/certsts/certsts/internal/snapshot"
)

// +kubebuilder:rbac:namespace=certsts,groups=certsts.io,resources=stspolicies;identitytlses;tokenrevocations,verbs=get;list;watch
// +kubebuilder:rbac:namespace=certsts,groups=certsts.io,resources=stspolicies/status;identitytlses/status;tokenrevocations/status,verbs=update
// +kubebuilder:rbac:namespace=certsts,groups="",resources=secrets,verbs=get;list;watch;create
// +kubebuilder:rbac:namespace=certsts,groups="",resources=configmaps,verbs=get;list;watch;create;update
// +kubebuilder:rbac:namespace=certsts,groups=events.k8s.io,resources=events,verbs=create;patch
// +kubebuilder:rbac:namespace=certsts,groups=coordination.k8s.io,resources=leases,verbs=get;create;update
// +kubebuilder:rbac:namespace=certsts,groups=cert-manager.io,resources=issuers,verbs=list;watch
// +kubebuilder:rbac:groups=cert-manager.io,resources=clusterissuers,verbs=list;watch

// Controllers is what the controllers work with.
type Controllers struct {
	Cluster *kube.Cluster
	// ClusterResourceNamespace is where cert-manager keeps the Secrets of ClusterIssuers.
	ClusterResourceNamespace string
	LeaderElect              bool
	Snapshots                *snapshot.Publisher
	Ledgers                  *ledger.Ledgers
	Audit                    *audit.Log
	Log                      *slog.Logger
	// APIServerLost is set during an outage.
	APIServerLost *atomic.Bool
}

// Run returns when ctx has ended, or if the controllers cannot start. Losing the lease
// or the API server does not make it return.
func (c *Controllers) Run(ctx context.Context) error {
	if err := c.checkAccess(ctx); err != nil {
		return err
	}
	manager, err := ctrl.NewManager(c.Cluster.Config, ctrl.Options{
		Scheme:  c.Cluster.Client.Scheme(),
		Metrics: metricsserver.Options{BindAddress: "0"},
		Cache: cache.Options{
			DefaultNamespaces: map[string]cache.Config{c.Cluster.Namespace: {}},
			DefaultTransform:  trim,
			NewInformer:       patientInformers(c.Log, c.APIServerLost),
			ByObject: map[client.Object]cache.ByObject{
				&corev1.Secret{}: {Field: fields.OneTermNotEqualSelector("type", "helm.sh/release.v1")},
			},
		},
	})
	if err != nil {
		return err
	}
	// The manager's own election is not used: it would end the process with the lease.
	leader := &leadership{cluster: c.Cluster, elect: c.LeaderElect, log: c.Log}
	if err := errors.Join(
		manager.Add(leader),
		c.setUpFeed(ctx, manager),
		c.setUpStatus(manager, leader),
		c.setUpRevocations(manager, leader),
	); err != nil {
		return err
	}
	return manager.Start(ctx)
}

// checkAccess names at once what a cache would wait minutes for.
func (c *Controllers) checkAccess(ctx context.Context) error {
	for _, list := range []client.ObjectList{&v1alpha1.StsPolicyList{}, &v1alpha1.IdentityTLSList{}, &v1alpha1.TokenRevocationList{}, &corev1.SecretList{}} {
		err := c.Cluster.Client.List(ctx, list, client.InNamespace(c.Cluster.Namespace), client.Limit(1))
		if meta.IsNoMatchError(err) {
			return fmt.Errorf("the CRDs are not installed; apply config/crd: %w", err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func trim(item any) (any, error) {
	if object, ok := item.(client.Object); ok {
		return kube.Trim(object), nil
	}
	return item, nil
}
