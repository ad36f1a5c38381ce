package gateway

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/xmltree"
	"github.com/certsts/certsts/internal/server/limits"
	"github.com/certsts/certsts/internal/telemetry/audit"
)

// deleteObjects sends the store the objects that are allowed and whose preconditions hold. The others come back as errors in its result.
func deleteObjects(a *authorized) error {
	batch, deletions := a.store.NewBatchDelete(a.ctx, a.upstream()), a.authz.deletions
	defer batch.Close()
	if err := a.checkAndRecord(batch, deletions); err != nil {
		return err
	}
	a.authz.removeFailedDeletions()
	var failures []*xmltree.Element
	event := a.authz.event
	event.Resource, event.Result = policy.ARNPrefix+a.bucket, audit.Denied
	for _, d := range deletions {
		if d.err != nil {
			failures = append(failures, d.failure())
		}
		if d.event.Result != audit.Denied {
			event.Result = audit.Allowed
		}
	}
	event.Reason = fmt.Sprintf("%d of %d keys allowed, each on a line of its own", len(deletions)-len(failures), len(deletions))

	result := xmltree.Branch("DeleteResult")
	if len(failures) < len(deletions) {
		event.Authorized()
		if quiet := a.document.Child("Quiet"); quiet != nil {
			text := strings.TrimSpace(quiet.Text)
			quiet.Text = strconv.FormatBool(strings.EqualFold(text, "true") || text == "1")
		}
		var err error
		if result, err = batch.Send(a.document); err != nil {
			return err
		}
	}
	result.Children = append(result.Children, failures...)
	return a.response.send(result)
}

// checkAndRecord tests the preconditions, and writes an audit record for each object before anything is deleted.
func (a *authorized) checkAndRecord(batch *backend.BatchDelete, deletions []deletion) error {
	release, err := limits.ReserveAuditRecords(a.ctx, len(deletions))
	if err != nil {
		return err
	}
	defer release()
	var conditional []*deletion
	for i := range deletions {
		if d := &deletions[i]; d.err == nil && d.precondition.IsSet() {
			conditional = append(conditional, d)
		}
	}
	slices.SortStableFunc(conditional, func(a, b *deletion) int { return strings.Compare(a.key, b.key) })
	for _, d := range conditional {
		d.err = batch.Check(d.object(), d.precondition)
	}
	for _, d := range deletions {
		if backend.StatusOf(d.err) == 0 {
			d.event.Conclude(d.err)
		} else {
			d.event.Code = apierr.From(d.err).Code
		}
		a.audit.Record(d.event)
	}
	return nil
}

// failure returns the object's <Error>.
func (d deletion) failure() *xmltree.Element {
	refusal := apierr.From(d.err)
	failure := xmltree.Branch("Error", xmltree.Leaf("Key", d.key), xmltree.Leaf("Code", refusal.Code), xmltree.Leaf("Message", refusal.Message))
	if d.versionID != "" {
		failure.Children = append(failure.Children, xmltree.Leaf("VersionId", d.versionID))
	}
	return failure
}
