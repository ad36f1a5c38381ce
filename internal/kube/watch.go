package kube

import (
	"context"
	"errors"
	"maps"
	"sync"
	"time"

	"github.com/go-logr/logr"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/fields"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/util/wait"
	"k8s.io/apimachinery/pkg/watch"
	"k8s.io/client-go/tools/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

// A Selection is the objects of one kind in a namespace, or the one of a name.
type Selection struct {
	List      client.ObjectList
	Namespace string
	Name      string
}

// A Watch keeps a selection in memory. Unlike a manager's cache it can be scoped to
// one name, which is all that RBAC may allow; it waits for a kind that is not installed
// yet; and it is back within a second of the API server, where an informer may take 30.
type Watch struct {
	changed  func(name string, object client.Object)
	answered chan struct{}
	answer   func()

	mu      sync.Mutex
	objects map[string]client.Object // nil until the first list
	err     error
}

// StartWatch watches until ctx ends. It calls changed for each object, with nil for a deleted one.
func StartWatch(ctx context.Context, c client.WithWatch, s Selection, changed func(name string, object client.Object)) *Watch {
	w := &Watch{changed: changed, answered: make(chan struct{}), err: errors.New("the API server has not answered yet")}
	w.answer = sync.OnceFunc(func() { close(w.answered) })
	options := func(raw *metav1.ListOptions) *client.ListOptions {
		options := &client.ListOptions{Namespace: s.Namespace, Raw: raw}
		if s.Name != "" {
			options.FieldSelector = fields.OneTermEqualSelector("metadata.name", s.Name)
		}
		return options
	}
	source := plainList{&cache.ListWatch{
		// The reflector's own options are dropped: they would let a stale API server answer.
		ListWithContextFunc: func(ctx context.Context, _ metav1.ListOptions) (runtime.Object, error) {
			list := s.List.DeepCopyObject().(client.ObjectList)
			err := c.List(ctx, list, options(nil))
			if err != nil {
				w.fail(err)
			}
			return list, err
		},
		WatchFuncWithContext: func(ctx context.Context, raw metav1.ListOptions) (watch.Interface, error) {
			return c.Watch(ctx, s.List.DeepCopyObject().(client.ObjectList), options(&raw))
		},
	}}
	reflector := cache.NewReflectorWithOptions(source, nil, watchStore{w}, cache.ReflectorOptions{
		Backoff: &wait.Backoff{Duration: 300 * time.Millisecond, Jitter: 1},
	})
	// Get reports failures; the reflector would log each retry.
	go reflector.RunWithContext(logr.NewContext(ctx, logr.Discard()))
	return w
}

// plainList makes a reflector start with a list call, whose failure is then seen.
type plainList struct{ *cache.ListWatch }

func (plainList) IsWatchListSemanticsUnSupported() bool { return true }

// Wait returns once the first list has succeeded or failed, or ctx has ended.
func (w *Watch) Wait(ctx context.Context) error {
	select {
	case <-w.answered:
	case <-ctx.Done():
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.err
}

// Get returns the last known object of a name, or nil. It fails only while no list has succeeded.
func (w *Watch) Get(ctx context.Context, name string) (client.Object, error) {
	if err := w.Wait(ctx); err != nil {
		return nil, err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.objects[name], nil
}

func (w *Watch) fail(err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.objects == nil {
		w.err = err
	}
	w.answer()
}

// watchStore receives the reflector's calls, which come one at a time.
type watchStore struct{ *Watch }

func (s watchStore) Add(item any) error { return s.Update(item) }

func (s watchStore) Update(item any) error {
	object := Trim(item.(client.Object))
	s.mu.Lock()
	s.objects[object.GetName()] = object
	s.mu.Unlock()
	s.changed(object.GetName(), object)
	return nil
}

func (s watchStore) Delete(item any) error {
	name := item.(client.Object).GetName()
	s.mu.Lock()
	delete(s.objects, name)
	s.mu.Unlock()
	s.changed(name, nil)
	return nil
}

func (s watchStore) Replace(items []any, _ string) error {
	objects := make(map[string]client.Object, len(items))
	for _, item := range items {
		object := Trim(item.(client.Object))
		objects[object.GetName()] = object
	}
	s.mu.Lock()
	touched := s.objects
	s.objects, s.err = objects, nil
	s.mu.Unlock()

	if touched == nil {
		// The first list is news, even if it is empty.
		touched = map[string]client.Object{"": nil}
	}
	maps.Copy(touched, objects)
	for name := range touched {
		s.changed(name, objects[name])
	}
	s.answer()
	return nil
}

func (watchStore) Resync() error { return nil }

// Trim keeps what is never read, a CA's private key above all, out of memory.
func Trim(object client.Object) client.Object {
	object.SetManagedFields(nil)
	object.SetAnnotations(nil)
	if secret, ok := object.(*corev1.Secret); ok {
		delete(secret.Data, corev1.TLSPrivateKeyKey)
	}
	return object
}
