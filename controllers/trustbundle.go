package controllers

import (
	"context"
	"time"

	certificatesv1 "k8s.io/api/certificates/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/certsts/certsts/internal/kube"
	"github.com/certsts/certsts/internal/kube/podcert"
)

// bundleInterval is how often the file of the server's CAs is read.
const bundleInterval = 2 * time.Second

// setUpTrustBundle keeps the ClusterTrustBundle by which pods verify the server.
func (c *Controllers) setUpTrustBundle(ctx context.Context) error {
	s, bundles := c.PodSigner, newLoop("clustertrustbundle")
	key := client.ObjectKey{Name: podcert.BundleName(s.Name)}
	s.bundle = c.Cluster.Watch(ctx, kube.Selection{List: &certificatesv1.ClusterTrustBundleList{}, Fields: kube.Named(key.Name)},
		func(kube.Change) { bundles.add(key) })
	return c.run(bundles, 1, reconcile.Func(func(ctx context.Context, _ reconcile.Request) (reconcile.Result, error) {
		again := reconcile.Result{RequeueAfter: bundleInterval}
		cas, err := s.ServerCAs()
		if err != nil {
			return reconcile.Result{}, err
		}
		published, exists := s.bundle.Get(key).(*certificatesv1.ClusterTrustBundle)
		if !c.leader.leads() || cas == "" || exists && published.Spec.TrustBundle == cas {
			return again, nil
		}
		// Unlike a create, an apply can be limited to one name by RBAC.
		bundle := &certificatesv1.ClusterTrustBundle{Spec: certificatesv1.ClusterTrustBundleSpec{SignerName: s.Name, TrustBundle: cas}}
		bundle.Name = key.Name
		if err := c.Cluster.Apply(ctx, bundle, eventSource); err != nil {
			return reconcile.Result{}, err
		}
		c.Log.Info("the server's CAs are published", "clusterTrustBundle", key.Name)
		return again, nil
	}))
}
