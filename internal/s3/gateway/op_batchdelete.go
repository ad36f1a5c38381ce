package gateway

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/xmltree"
	"github.com/certsts/certsts/internal/server/limits"
	"github.com/certsts/certsts/internal/telemetry/audit"
)

const maxDeletes = 1000

var deletion = document{
	root:   "Delete",
	schema: xmltree.Schema{"Delete": {"Object*", "Quiet"}, "Object": {"Key", "VersionId", "ETag", "LastModifiedTime", "Size"}},
}

// deleteObjects judges key by key. The store is sent only those that pass, and the
// others come back as errors in its result.
func deleteObjects(c *call) error {
	root, err := deletion.read(c)
	if err != nil {
		return err
	}
	objects := slices.Collect(root.All("Object"))
	total := len(objects)
	if total == 0 || total > maxDeletes {
		return malformedXML.Newf("a batch delete has from 1 to %d objects, not %d", maxDeletes, total)
	}
	release, err := limits.ReserveAuditRecords(c.r.Context(), total)
	if err != nil {
		return err
	}
	defer release()
	failed := make(map[*xmltree.Element]*xmltree.Element, total)
	slices.SortStableFunc(objects, byLock)
	denied := 0
	for _, object := range objects {
		item := c.event.Item()
		failed[object] = c.admitDeletion(object, item)
		if item.Result == audit.Denied {
			denied++
		}
	}
	release()
	var failures []*xmltree.Element
	root.Remove(func(object *xmltree.Element) bool {
		if failed[object] != nil {
			failures = append(failures, failed[object])
		}
		return failed[object] != nil
	})
	c.event.Resource, c.event.Result = policy.ARNPrefix+c.bucket, audit.Allowed
	c.event.Reason = fmt.Sprintf("%d of %d keys allowed, each on a line of its own", total-len(failures), total)

	result := xmltree.Branch("DeleteResult")
	if denied == total {
		c.event.Result = audit.Denied
	}
	if len(failures) < total {
		c.event.Authorized()
		if result, err = c.sendDeletion(root); err != nil {
			return err
		}
	}
	result.Children = append(result.Children, failures...)
	return writeDocument(c.w, http.StatusOK, result)
}

// byLock puts the keys that have a precondition in order, so that two batches never wait for each other's locks.
func byLock(a, b *xmltree.Element) int {
	lockOf := func(object *xmltree.Element) string {
		if object.Get("ETag")+object.Get("Size")+object.Get("LastModifiedTime") == "" {
			return ""
		}
		return object.Get("Key")
	}
	return strings.Compare(lockOf(a), lockOf(b))
}

func (c *call) sendDeletion(root *xmltree.Element) (*xmltree.Element, error) {
	if quiet := root.Child("Quiet"); quiet != nil {
		text := strings.TrimSpace(quiet.Text)
		quiet.Text = fmt.Sprint(strings.EqualFold(text, "true") || text == "1")
	}
	result, _, err := c.Store.Fetch(c.r.Context(), withDocument(c.request(), root))
	if err != nil {
		return nil, err
	}
	if !strings.HasPrefix(strings.ToLower(result.Name), "delete") {
		return nil, c.Store.BadAnswer(fmt.Errorf("it answered a batch delete with <%s>", result.Name))
	}
	for failure := range result.All("Error") {
		for message := range failure.All("Message") {
			message.Text = c.Store.Scrub(message.Text)
		}
	}
	return result, nil
}

// admitDeletion records the decision on one key, and returns its <Error> if it does not go on.
func (c *call) admitDeletion(object *xmltree.Element, item *audit.Event) *xmltree.Element {
	object.Remove(func(e *xmltree.Element) bool { return e.Text == "" })
	t := target{scope: OnObject, bucket: c.bucket, key: object.Get("Key"), versionID: object.Get("VersionId")}
	item.Resource = policy.ARNPrefix + t.resource()
	err := c.judgeDeletion(t, object, item)
	if backend.StatusOf(err) == 0 {
		item.Conclude(err)
	} else {
		item.Code = apierr.From(err).Code
	}
	c.Audit.Record(item)
	if err == nil {
		return nil
	}
	refusal := apierr.From(err)
	failure := xmltree.Branch("Error", xmltree.Leaf("Key", t.key), xmltree.Leaf("Code", refusal.Code), xmltree.Leaf("Message", refusal.Message))
	if t.versionID != "" {
		failure.Children = append(failure.Children, xmltree.Leaf("VersionId", t.versionID))
	}
	return failure
}

func (c *call) judgeDeletion(t target, object *xmltree.Element, item *audit.Event) error {
	if err := c.names().checkKey(t.key); err != nil {
		return err
	}
	if t.versionID != "" {
		if err := checkID("VersionId", t.versionID); err != nil {
			return err
		}
	}
	p, err := newPrecondition(object.Get("ETag"), object.Get("Size"), object.Get("LastModifiedTime"))
	if err != nil {
		return err
	}
	if err := c.askAll(t, p, func(r policy.Request) error { return c.caller.AuthorizeItem(item, r) }); err != nil || !p.asks() {
		return err
	}
	// Even stores that honour a precondition on a single delete ignore it here.
	if err := c.lock(t); err != nil {
		return err
	}
	return c.checkPrecondition(c.r.Context(), t, p)
}
