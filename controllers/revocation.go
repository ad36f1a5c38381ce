package controllers

import (
	"context"
	"errors"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/tools/events"
	"k8s.io/client-go/util/retry"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/access"
	"github.com/certsts/certsts/internal/audit"
	"github.com/certsts/certsts/internal/ledger"
	"github.com/certsts/certsts/internal/snapshot"
)

const revocationRetry = 2 * time.Second

// A revoker carries out TokenRevocations.
type revoker struct {
	*Controllers
	events events.EventRecorder
	leader *leadership
	// unreported holds those that are carried out, until their status says so. One worker uses it.
	unreported map[types.UID]metav1.Time
}

func (c *Controllers) setUpRevocations(manager ctrl.Manager, leader *leadership) error {
	r := &revoker{c, manager.GetEventRecorder(eventSource), leader, map[types.UID]metav1.Time{}}
	return ctrl.NewControllerManagedBy(manager).For(&v1alpha1.TokenRevocation{}, builder.WithPredicates(specChanged)).
		WatchesRawSource(leader.elections(manager.GetCache(), &v1alpha1.TokenRevocationList{})).
		// Read from the API server: a stale copy would be carried out twice, ending newer tokens.
		Complete(reconcile.AsReconciler(c.Cluster.Client, r))
}

func (r *revoker) Reconcile(ctx context.Context, resource *v1alpha1.TokenRevocation) (result reconcile.Result, err error) {
	if resource.Status.RevokedAt != nil || !r.leader.leads() {
		return result, nil
	}
	revocation := ledger.Revocation{User: resource.Spec.PolicyName, Type: resource.Spec.TokenRevokeType}
	outcome := snapshot.Outcome{Source: snapshot.VersionOf(resource), Reason: v1alpha1.ReasonReady, Message: "revoked " + revocation.String()}
	var revokedAt *metav1.Time
	switch err := r.revokeOnce(ctx, resource, revocation); {
	case errors.Is(err, ledger.ErrBadType):
		outcome.Reason, outcome.Message = v1alpha1.ReasonInvalid, "spec.tokenRevokeType: "+err.Error()
	case err != nil:
		outcome.Reason, outcome.Message, result.RequeueAfter = v1alpha1.ReasonRetrying, err.Error(), revocationRetry
	default:
		revokedAt = new(r.unreported[resource.UID])
		if current := r.Snapshots.Current(); current != nil && !current.HasPolicy(revocation.User) {
			outcome.Warnings = []string{"no policy has this name; spec.policyName is the CN, not the name of an StsPolicy"}
		}
	}
	return result, client.IgnoreNotFound(retry.RetryOnConflict(retry.DefaultRetry, func() error {
		if err := r.Cluster.Client.Get(ctx, client.ObjectKeyFromObject(resource), resource); err != nil || resource.UID != outcome.Source.UID {
			return err
		}
		resource.Status.RevokedAt = revokedAt
		news := setOutcome(&resource.Status.Status, outcome)
		if err := r.Cluster.Client.Status().Update(ctx, resource); err != nil {
			return err
		}
		delete(r.unreported, resource.UID)
		report(r.events, resource, news)
		return nil
	}))
}

func (r *revoker) revokeOnce(ctx context.Context, resource *v1alpha1.TokenRevocation, revocation ledger.Revocation) error {
	if _, done := r.unreported[resource.UID]; done {
		return nil
	}
	if err := ledger.CheckType(revocation.Type); err != nil {
		return err
	}
	event := audit.NewEvent(audit.Controller, time.Now())
	event.Operation, event.Source, event.Resource = "RevokeTokens", "TokenRevocation/"+resource.Name, access.UserPrefix+revocation.User
	defer r.Audit.Record(event)
	if err := r.Ledgers.Revoke(ctx, revocation); err != nil {
		event.Conclude(access.LedgerError(err))
		return err
	}
	event.Result, event.Reason = audit.Allowed, "revoked "+revocation.String()
	r.unreported[resource.UID] = metav1.Now()
	return nil
}
