package gateway

import (
	"errors"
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
	var outcomes []*xmltree.Element
	event, allowed, toSend, quiet := a.authz.event, 0, 0, isQuiet(a.document)
	event.Resource, event.Result = policy.ARNPrefix+a.bucket, audit.Denied
	for _, d := range deletions {
		switch {
		case d.err == nil:
			allowed, toSend = allowed+1, toSend+1
		case !d.isAlreadyGone():
			outcomes = append(outcomes, d.failure())
		case quiet:
			allowed++
		default:
			allowed, outcomes = allowed+1, append(outcomes, d.outcome("Deleted"))
		}
		if d.event.Result != audit.Denied {
			event.Result = audit.Allowed
		}
	}
	event.Reason = fmt.Sprintf("%d of %d keys allowed, each on a line of its own", allowed, len(deletions))

	result := xmltree.Branch("DeleteResult")
	if toSend > 0 {
		event.Authorized()
		var err error
		if result, err = batch.Send(a.document); err != nil {
			return err
		}
	}
	result.Children = append(result.Children, outcomes...)
	return a.response.send(result)
}

// isQuiet reads <Quiet>, and leaves it in the one spelling that every store takes.
func isQuiet(document *xmltree.Element) bool {
	text := strings.TrimSpace(document.Get("Quiet"))
	quiet := strings.EqualFold(text, "true") || text == "1"
	for element := range document.All("Quiet") {
		element.Text = strconv.FormatBool(quiet)
	}
	return quiet
}

// checkAndRecord has the backend check each object and its precondition, and writes an audit record for each object before anything is deleted.
func (a *authorized) checkAndRecord(batch *backend.BatchDelete, deletions []deletion) error {
	release, err := limits.ReserveAuditRecords(a.ctx, len(deletions))
	if err != nil {
		return err
	}
	defer release()
	var allowed []*deletion
	for i := range deletions {
		if d := &deletions[i]; d.err == nil {
			allowed = append(allowed, d)
		}
	}
	slices.SortStableFunc(allowed, func(a, b *deletion) int { return strings.Compare(a.key, b.key) })
	for _, d := range allowed {
		d.err = batch.Check(d.object(), d.precondition)
	}
	for _, d := range deletions {
		switch {
		case d.isAlreadyGone():
			d.event.Conclude(nil)
		case backend.StatusOf(d.err) == 0:
			d.event.Conclude(d.err)
		default:
			d.event.Code = apierr.From(d.err).Code
		}
		a.audit.Record(d.event)
	}
	return nil
}

func (d deletion) isAlreadyGone() bool { return errors.Is(d.err, backend.ErrNothingToDelete) }

// failure returns the object's <Error>.
func (d deletion) failure() *xmltree.Element {
	refusal := apierr.From(d.err)
	return d.outcome("Error", xmltree.Leaf("Code", refusal.Code), xmltree.Leaf("Message", refusal.Message))
}

func (d deletion) outcome(name string, fields ...*xmltree.Element) *xmltree.Element {
	outcome := xmltree.Branch(name, append([]*xmltree.Element{xmltree.Leaf("Key", d.key)}, fields...)...)
	if d.versionID != "" {
		outcome.Children = append(outcome.Children, xmltree.Leaf("VersionId", d.versionID))
	}
	return outcome
}
