package controllers

import (
	"context"
	"errors"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/tools/events"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"
	"sigs.k8s.io/controller-runtime/pkg/source"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/snapshot"
)

const (
	eventSource = "certsts"
	// maxEventNote is the API server's limit, less room to spare.
	maxEventNote  = 1000
	statusWorkers = 4
)

// A statusWriter copies what the snapshot says of one kind into its status.
type statusWriter[T client.Object] struct {
	client    client.Client
	events    events.EventRecorder
	leader    *leadership
	snapshots *snapshot.Publisher
	// fill sets the kind's own fields, and returns the shared ones with what belongs in
	// them. It returns a nil outcome if the snapshot does not have the resource.
	fill func(T, *snapshot.Snapshot) (*v1alpha1.Status, *snapshot.Outcome)
}

func (c *Controllers) setUpStatus(manager ctrl.Manager, leader *leadership) error {
	return errors.Join(
		setUpWriter(c, manager, leader, &v1alpha1.StsPolicy{}, &v1alpha1.StsPolicyList{}, fillPolicy,
			func(change snapshot.Change) []string { return change.Policies }),
		setUpWriter(c, manager, leader, &v1alpha1.IdentityTLS{}, &v1alpha1.IdentityTLSList{}, fillIdentity,
			func(change snapshot.Change) []string { return change.Identities }),
	)
}

func fillPolicy(p *v1alpha1.StsPolicy, s *snapshot.Snapshot) (*v1alpha1.Status, *snapshot.Outcome) {
	result := s.Policies[p.Name]
	if result == nil {
		return nil, nil
	}
	p.Status.PolicyName = result.CN
	return &p.Status.Status, &result.Outcome
}

func fillIdentity(i *v1alpha1.IdentityTLS, s *snapshot.Snapshot) (*v1alpha1.Status, *snapshot.Outcome) {
	result := s.Identities[i.Name]
	if result == nil {
		return nil, nil
	}
	i.Status.Enabled, i.Status.SkipVerify, i.Status.CAs, i.Status.EarliestExpiry = result.Enabled, result.SkipVerify, int32(result.CAs), nil
	if result.CAs > 0 {
		i.Status.EarliestExpiry = &metav1.Time{Time: result.EarliestExpiry}
	}
	return &i.Status.Status, &result.Outcome
}

func setUpWriter[T client.Object](c *Controllers, manager ctrl.Manager, leader *leadership, kind T, list client.ObjectList,
	fill func(T, *snapshot.Snapshot) (*v1alpha1.Status, *snapshot.Outcome), changed func(snapshot.Change) []string,
) error {
	changes := source.Func(func(_ context.Context, q queue) error {
		c.Snapshots.Observe(func(change snapshot.Change) {
			for _, name := range changed(change) {
				q.Add(reconcile.Request{NamespacedName: client.ObjectKey{Namespace: c.Cluster.Namespace, Name: name}})
			}
		})
		return nil
	})
	writer := &statusWriter[T]{manager.GetClient(), manager.GetEventRecorder(eventSource), leader, c.Snapshots, fill}
	return ctrl.NewControllerManagedBy(manager).For(kind).
		WatchesRawSource(changes).
		WatchesRawSource(leader.elections(manager.GetCache(), list)).
		WithOptions(controller.Options{MaxConcurrentReconciles: statusWorkers}).
		Complete(reconcile.AsReconciler(manager.GetClient(), writer))
}

func (w *statusWriter[T]) Reconcile(ctx context.Context, resource T) (reconcile.Result, error) {
	current := w.snapshots.Current()
	if current == nil || !w.leader.leads() {
		return reconcile.Result{}, nil
	}
	before := resource.DeepCopyObject()
	status, outcome := w.fill(resource, current)
	if outcome == nil || outcome.Source != snapshot.VersionOf(resource) {
		return reconcile.Result{}, nil // the next snapshot queues it again
	}
	news := setOutcome(status, *outcome)
	if equality.Semantic.DeepEqual(before, resource) {
		return reconcile.Result{}, nil
	}
	if err := w.client.Status().Update(ctx, resource); err != nil {
		if apierrors.IsConflict(err) || apierrors.IsNotFound(err) {
			return reconcile.Result{}, nil // the newer version is on its way
		}
		return reconcile.Result{}, err
	}
	report(w.events, resource, news)
	return reconcile.Result{}, nil
}

// A notice is an event to be sent once the status is written.
type notice struct{ kind, reason, message string }

// setOutcome fills in a status, and returns what is new in it.
func setOutcome(status *v1alpha1.Status, outcome snapshot.Outcome) (news []notice) {
	ready := metav1.Condition{
		Type: v1alpha1.ConditionReady, Status: metav1.ConditionFalse, ObservedGeneration: outcome.Source.Generation,
		Reason: outcome.Reason, Message: outcome.Message,
	}
	kind := corev1.EventTypeWarning
	if outcome.Ready() {
		ready.Status, kind = metav1.ConditionTrue, corev1.EventTypeNormal
	}
	if old := meta.FindStatusCondition(status.Conditions, ready.Type); old == nil || old.Reason != ready.Reason || old.Message != ready.Message {
		news = append(news, notice{kind, ready.Reason, ready.Message})
	}
	if len(outcome.Warnings) > 0 && !slices.Equal(status.Warnings, outcome.Warnings) {
		news = append(news, notice{corev1.EventTypeWarning, "Warnings", strings.Join(outcome.Warnings, "; ")})
	}
	meta.SetStatusCondition(&status.Conditions, ready)
	status.ObservedGeneration, status.Warnings = outcome.Source.Generation, slices.Clone(outcome.Warnings)
	return news
}

func report(recorder events.EventRecorder, resource client.Object, news []notice) {
	for _, n := range news {
		note := strings.ToValidUTF8(n.message[:min(len(n.message), maxEventNote)], "")
		recorder.Eventf(resource, nil, n.kind, n.reason, "Reconcile", "%s", note)
	}
}
