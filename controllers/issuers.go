package controllers

import (
	"context"
	"time"

	cmapi "github.com/cert-manager/cert-manager/pkg/apis/certmanager/v1"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/certsts/certsts/internal/kube"
	"github.com/certsts/certsts/internal/snapshot"
)

// firstSyncTimeout is how long a snapshot waits for a watch that has just begun.
const firstSyncTimeout = 2 * time.Second

// issuerWatches watches what it is asked for. A cluster
// with no cert-manager is never asked for its kinds, and a ClusterIssuer's Secret is
// watched by name. Only the feed calls it, from one goroutine.
type issuerWatches struct {
	ctx     context.Context
	cluster *kube.Cluster
	changed func()
	watches map[watchKey]*issuerWatch
}

type watchKey struct {
	kind            snapshot.Kind
	namespace, name string
}

type issuerWatch struct {
	*kube.Watch
	stop     context.CancelFunc
	patience time.Time
	used     bool
}

func (w *issuerWatches) get(ctx context.Context, kind snapshot.Kind, key client.ObjectKey) (kube.Object, error) {
	id, selection := watchKey{kind: kind, namespace: key.Namespace}, kube.Selection{Namespace: key.Namespace}
	switch kind {
	case snapshot.KindIssuer:
		selection.List = &cmapi.IssuerList{}
	case snapshot.KindClusterIssuer:
		selection.List = &cmapi.ClusterIssuerList{}
	default:
		id.name, selection.Fields, selection.List = key.Name, kube.Named(key.Name), &corev1.SecretList{}
	}
	watch := w.watches[id]
	if watch == nil {
		watchCtx, stop := context.WithCancel(w.ctx)
		watch = &issuerWatch{stop: stop, patience: time.Now().Add(firstSyncTimeout)}
		watch.Watch = w.cluster.Watch(watchCtx, selection, func(kube.Change) { w.changed() })
		w.watches[id] = watch
	}
	watch.used = true
	ctx, cancel := context.WithDeadline(ctx, watch.patience)
	defer cancel()
	err := watch.Wait(ctx)
	return watch.Get(key), err
}

// stopUnused ends the watches that nothing has asked for since the last call.
func (w *issuerWatches) stopUnused() {
	for id, watch := range w.watches {
		if !watch.used {
			watch.stop()
			delete(w.watches, id)
		}
		watch.used = false
	}
}
