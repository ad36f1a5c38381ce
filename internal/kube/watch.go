package kube

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/fields"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/wait"
	"k8s.io/apimachinery/pkg/watch"
)

const (
	retryPause, refusedPause = 300 * time.Millisecond, time.Second
	listTimeout              = 30 * time.Second
	// lateness is how long after its due time the end of a round is waited for.
	lateness = 4 * time.Second
)

// A Selection is the objects of one kind, in a namespace or in all.
type Selection struct {
	List      List
	Namespace string
	// Fields may be nil.
	Fields fields.Selector
}

// Named selects the object of one name, which is all that RBAC may allow.
func Named(name string) fields.Selector { return fields.OneTermEqualSelector("metadata.name", name) }

// A Change is one object before and after. Either may be nil. The first list is also announced by a Change with neither.
type Change struct {
	Key      types.NamespacedName
	Old, New Object
}

// A Watch keeps a selection in memory. It is the one way in which certsts follows the API server.
//
// An informer would not do. It takes a timeout, an EOF and a refusal for a quiet watch, so nothing says
// how old its objects are; it backs off for up to a minute; and it cannot wait for a kind that is not
// installed. A Watch asks the API server to end each round after a few seconds, and takes a round that
// ends on time as proof that it has missed nothing and still has the right to look.
type Watch struct {
	cluster   *Cluster
	selection Selection
	changed   func(Change)
	answered  chan struct{}
	answer    func()

	mu sync.Mutex
	// objects is nil until the first list. Nobody may change an object in it.
	objects map[types.NamespacedName]Object
	// proven is when the objects were last known to be current, and failure what has gone wrong since.
	proven  time.Time
	failure error
}

// Watch watches until ctx ends. It calls changed from one goroutine, after the change can be read.
func (c *Cluster) Watch(ctx context.Context, s Selection, changed func(Change)) *Watch {
	w := &Watch{
		cluster: c, selection: s, changed: changed, answered: make(chan struct{}),
		proven: time.Now(), failure: errors.New("the API server has not answered yet"),
	}
	w.answer = sync.OnceFunc(func() { close(w.answered) })
	c.Freshness.add(w)
	go func() {
		defer c.Freshness.remove(w)
		for ctx.Err() == nil {
			time.Sleep(wait.Jitter(w.fail(w.follow(ctx)), 1))
		}
	}()
	return w
}

func (w *Watch) String() string {
	kind := reflect.TypeOf(w.selection.List).Elem().Name()
	return kind[:len(kind)-len("List")]
}

// follow lists, and then watches until something goes wrong.
func (w *Watch) follow(ctx context.Context) error {
	version, err := w.list(ctx)
	for err == nil {
		version, err = w.round(ctx, version)
	}
	if IsNotInstalled(err) && w.cluster.kindOf(w.selection.List).Group == corev1.GroupName {
		return errors.New("something answers in the API server's place: it says 404 for a kind that every cluster has")
	}
	return err
}

// list names no resource version, so that no API server answers from a stale cache.
func (w *Watch) list(parent context.Context) (version string, err error) {
	ctx, cancel := context.WithTimeout(parent, listTimeout)
	defer cancel()
	began := time.Now()
	list := w.selection.List.DeepCopyObject().(List)
	if err := w.cluster.collection(w.selection, metav1.ListOptions{}).Do(ctx).Into(list); err != nil {
		return "", w.hangUpIfSilent(ctx, err)
	}
	objects := make(map[types.NamespacedName]Object, meta.LenList(list))
	_ = meta.EachListItemWithAlloc(list, func(item runtime.Object) error { // the function returns no error
		object := trim(item.(Object))
		objects[KeyOf(object)] = object
		return nil
	})
	w.replace(objects)
	w.prove(began)
	return list.GetResourceVersion(), nil
}

// round takes in the changes of a few seconds, and returns the version that they lead to.
func (w *Watch) round(parent context.Context, version string) (string, error) {
	length := w.cluster.Freshness.roundLength()
	ctx, cancel := context.WithTimeout(parent, length+lateness)
	defer cancel()
	options := metav1.ListOptions{Watch: true, ResourceVersion: version, AllowWatchBookmarks: true, TimeoutSeconds: new(int64(length.Seconds()))}
	stream, err := w.cluster.collection(w.selection, options).Watch(ctx)
	if err != nil {
		return "", w.hangUpIfSilent(ctx, err)
	}
	defer stream.Stop()
	// Where no answer came, client-go returns a stream that is closed already. So the clock starts only now.
	opened := time.Now()
	for event := range stream.ResultChan() {
		if event.Type == watch.Error {
			return "", w.hangUpIfSilent(ctx, apierrors.FromObject(event.Object))
		}
		object := event.Object.(Object)
		if version = object.GetResourceVersion(); event.Type != watch.Bookmark {
			w.apply(trim(object), event.Type == watch.Deleted)
		}
	}
	if ctx.Err() != nil || time.Since(opened) < length/2 {
		return "", w.hangUpIfSilent(ctx, errors.New("the watch was cut off"))
	}
	w.prove(time.Now())
	return version, nil
}

// hangUpIfSilent drops the connections after a timeout. The next call would otherwise use the same dead one.
func (w *Watch) hangUpIfSilent(call context.Context, err error) error {
	if !errors.Is(call.Err(), context.DeadlineExceeded) {
		return err
	}
	w.cluster.hangUp()
	return fmt.Errorf("the API server is silent: %w", call.Err())
}

func (w *Watch) apply(object Object, deleted bool) {
	change := Change{Key: KeyOf(object)}
	w.mu.Lock()
	if change.Old = w.objects[change.Key]; deleted {
		delete(w.objects, change.Key)
	} else {
		change.New, w.objects[change.Key] = object, object
	}
	w.mu.Unlock()
	w.changed(change)
}

func (w *Watch) replace(objects map[types.NamespacedName]Object) {
	w.mu.Lock()
	old := w.objects
	w.objects = objects
	w.mu.Unlock()
	if old == nil {
		w.changed(Change{})
	}
	for key, object := range objects {
		if before := old[key]; before == nil || before.GetResourceVersion() != object.GetResourceVersion() {
			w.changed(Change{Key: key, Old: before, New: object})
		}
	}
	for key, object := range old {
		if objects[key] == nil {
			w.changed(Change{Key: key, Old: object})
		}
	}
}

func (w *Watch) prove(at time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.proven, w.failure = at, nil
	w.answer()
}

// fail notes why the watch broke off, and returns how long to pause.
func (w *Watch) fail(err error) time.Duration {
	if w.Listed() && IsNotInstalled(err) {
		// The kind is gone, and all its objects with it.
		w.replace(map[types.NamespacedName]Object{})
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.failure = err
	w.answer()
	if isRefusal(err) && (w.objects == nil || IsNotInstalled(err)) {
		// Nothing is held that could be out of date, and whoever asks for an object is told why there is none.
		w.proven = time.Now()
		return refusedPause
	}
	return retryPause
}

// Listed reports whether a list has ever succeeded.
func (w *Watch) Listed() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.objects != nil
}

// Wait returns once the first list has succeeded or failed, or ctx has ended. It fails only while none has succeeded.
func (w *Watch) Wait(ctx context.Context) error {
	select {
	case <-w.answered:
	case <-ctx.Done():
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.objects == nil {
		return w.failure
	}
	return nil
}

// Get returns the last known object, or nil. The caller must not change it.
func (w *Watch) Get(key types.NamespacedName) Object {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.objects[key]
}

// All returns the last known objects, in no order. The caller must not change them.
func (w *Watch) All() []Object {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Collect(maps.Values(w.objects))
}

// trim keeps what is never read, a CA's private key above all, out of memory.
func trim(object Object) Object {
	object.SetManagedFields(nil)
	object.SetAnnotations(nil)
	if secret, ok := object.(*corev1.Secret); ok {
		delete(secret.Data, corev1.TLSPrivateKeyKey)
	}
	return object
}
