//go:build cluster

// Package cluster tests the operator, as processes, on a real control plane; and what the chart renders.
package cluster

import (
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/plane"
	"github.com/certsts/certsts/test/rig"
)

const namespace = plane.Namespace

func (c *cluster) awaitEvent(t rig.T, says string) {
	t.Helper()
	rig.Eventually(t, "there is an event", func() error { return expect.Says(c.Kubectl(t, "get", "-n", namespace, "events"), says) })
}

// A cluster has config/crd and config/rbac, and no cert-manager.
type cluster struct {
	*plane.Plane
	store      *rig.Store
	site       *rig.Site
	kubeconfig string
}

func start(t rig.T) *cluster {
	t.Helper()
	return startWith(t, rig.StartStore(t, "data"))
}

func startWith(t rig.T, store *rig.Store) *cluster {
	t.Helper()
	c := &cluster{Plane: plane.Start(t), store: store, site: rig.NewSite(t)}
	c.ApplyCRDs(t, "config/crd")
	c.Kubectl(t, "apply", "-f", "config/default/namespace.yaml", "-f", "config/rbac")
	c.kubeconfig = c.KubeconfigOf(t, namespace, "certsts")
	c.site.Before(c.store.Upstream)
	return c
}

func (c *cluster) startOperator(t rig.T, args ...string) *rig.Server {
	t.Helper()
	return c.site.Start(t, append([]string{"--manifests=", "--state-dir=", "--kubeconfig", c.kubeconfig, "--namespace", namespace}, args...)...)
}
