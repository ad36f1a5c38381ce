package gateway

import (
	"fmt"
	"net/http"

	"github.com/certsts/certsts/internal/apierr"
	"github.com/certsts/certsts/internal/audit"
	"github.com/certsts/certsts/internal/policy"
	"github.com/certsts/certsts/internal/xmltree"
)

const maxDeletes = 1000

var deletion = document{
	root:   "Delete",
	schema: xmltree.Schema{"Delete": {"Object*", "Quiet"}, "Object": {"Key", "VersionId", "ETag", "LastModifiedTime", "Size"}},
}

// deleteObjects judges key by key. The store is sent only the allowed ones, and the
// others come back as errors in its result.
func deleteObjects(c *call) error {
	root, err := deletion.read(c)
	if err != nil {
		return err
	}
	targets, err := c.deletionTargets(root)
	if err != nil {
		return err
	}
	var denials []*xmltree.Element
	root.Remove(func(object *xmltree.Element) bool {
		t, isObject := targets[object]
		if !isObject {
			return false
		}
		denial := c.authorizeDeletion(t)
		if denial != nil {
			denials = append(denials, denial)
		}
		return denial != nil
	})
	c.event.Resource, c.event.Result = policy.ARNPrefix+c.bucket, audit.Allowed
	c.event.Reason = fmt.Sprintf("%d of %d keys allowed, each on a line of its own", len(targets)-len(denials), len(targets))

	result := xmltree.Branch("DeleteResult")
	if len(denials) < len(targets) {
		if result, _, err = c.fetch(withDocument(c.request(), root)); err != nil {
			return err
		}
		if result.Name != "DeleteResult" {
			return c.Store.BadAnswer(fmt.Errorf("it answered a batch delete with <%s>", result.Name))
		}
	}
	for failure := range result.All("Error") {
		for message := range failure.All("Message") {
			message.Text = c.Store.Scrub(message.Text)
		}
	}
	result.Children = append(result.Children, denials...)
	return writeDocument(c.w, http.StatusOK, result)
}

func (c *call) deletionTargets(root *xmltree.Element) (map[*xmltree.Element]target, error) {
	targets := map[*xmltree.Element]target{}
	for object := range root.All("Object") {
		object.Remove(func(e *xmltree.Element) bool { return e.Text == "" })
		t := target{OnObject, c.bucket, object.Get("Key"), object.Get("VersionId")}
		if err := checkKey(t.key); err != nil {
			return nil, err
		}
		if t.versionID != "" {
			if err := checkID("VersionId", t.versionID); err != nil {
				return nil, err
			}
		}
		targets[object] = t
	}
	if len(targets) == 0 || len(targets) > maxDeletes {
		return nil, malformedXML.Newf("a batch delete has from 1 to %d objects, not %d", maxDeletes, len(targets))
	}
	return targets, nil
}

// authorizeDeletion records the decision on one key, and returns its <Error> if it is denied.
func (c *call) authorizeDeletion(t target) *xmltree.Element {
	item := *c.event
	err := c.askAll(t, func(r policy.Request) error { return c.caller.AuthorizeItem(&item, r) })
	item.Conclude(err)
	c.Audit.Record(&item)
	if err == nil {
		return nil
	}
	refusal := apierr.From(err)
	denial := xmltree.Branch("Error", xmltree.Leaf("Key", t.key), xmltree.Leaf("Code", refusal.Code), xmltree.Leaf("Message", refusal.Message))
	if t.versionID != "" {
		denial.Children = append(denial.Children, xmltree.Leaf("VersionId", t.versionID))
	}
	return denial
}
