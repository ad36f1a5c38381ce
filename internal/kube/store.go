package kube

import (
	"context"
	"fmt"
	"strings"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/certsts/certsts/internal/state"
)

const (
	namePrefix = "certsts-"
	dataKey    = "state.json"
	// stateLabel is for people and backup tools. The watch goes by name, so that
	// removing the label hides no revocation.
	stateLabel = "certsts.io/state"
)

// Store is a state.Store in the cluster's namespace: the token keys in a Secret, and
// each other record in a ConfigMap. They have no owner, so that no uninstall removes them.
type Store struct{ *Cluster }

// Describe implements state.Store.
func (s Store) Describe(name string) string {
	kind := "ConfigMap"
	if name == state.TokenKeys {
		kind = "Secret"
	}
	return fmt.Sprintf("%s %s/%s%s", kind, s.Namespace, namePrefix, name)
}

func (s Store) object(r state.Record) client.Object {
	label := r.Name
	if strings.HasPrefix(label, state.LedgerPrefix) {
		label = "ledger"
	}
	meta := metav1.ObjectMeta{
		Namespace: s.Namespace, Name: namePrefix + r.Name, ResourceVersion: r.Version,
		Labels: map[string]string{stateLabel: label},
	}
	if r.Name == state.TokenKeys {
		return &corev1.Secret{ObjectMeta: meta, Data: map[string][]byte{dataKey: r.Data}}
	}
	return &corev1.ConfigMap{ObjectMeta: meta, Data: map[string]string{dataKey: string(r.Data)}}
}

func recordOf(name string, object client.Object) state.Record {
	switch o := object.(type) {
	case *corev1.Secret:
		return state.Record{Name: name, Data: o.Data[dataKey], Version: o.ResourceVersion}
	case *corev1.ConfigMap:
		return state.Record{Name: name, Data: []byte(o.Data[dataKey]), Version: o.ResourceVersion}
	default:
		return state.Record{Name: name}
	}
}

// Get implements state.Store.
func (s Store) Get(ctx context.Context, name string) (state.Record, error) {
	object := s.object(state.Record{Name: name})
	err := s.Client.Get(ctx, client.ObjectKeyFromObject(object), object)
	if apierrors.IsNotFound(err) {
		return state.Record{Name: name}, nil
	}
	return recordOf(name, object), err
}

// Put implements state.Store.
func (s Store) Put(ctx context.Context, r state.Record) (err error) {
	if r.Exists() {
		err = s.Client.Update(ctx, s.object(r))
	} else {
		err = s.Client.Create(ctx, s.object(r))
	}
	if apierrors.IsConflict(err) || apierrors.IsAlreadyExists(err) || r.Exists() && apierrors.IsNotFound(err) {
		return state.ErrConflict
	}
	return err
}

// Watch implements state.Store.
func (s Store) Watch(ctx context.Context, prefix string, report func(state.Record)) error {
	selection := Selection{List: &corev1.ConfigMapList{}, Namespace: s.Namespace, Name: namePrefix + prefix}
	switch prefix {
	case state.TokenKeys:
		selection.List = &corev1.SecretList{}
	case state.LedgerPrefix:
		selection.Name = ""
	}
	return StartWatch(ctx, s.Client, selection, func(name string, object client.Object) {
		if strings.HasPrefix(name, namePrefix+prefix) {
			report(recordOf(strings.TrimPrefix(name, namePrefix), object))
		}
	}).Wait(ctx)
}
