package gateway

import (
	"slices"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/xmltree"
	"github.com/certsts/certsts/internal/telemetry/audit"
)

const maxDeletes = 1000

var deleteDocument = document{
	root:   "Delete",
	schema: xmltree.Schema{"Delete": {"Object*", "Quiet"}, "Object": {"Key", "VersionId", "ETag", "LastModifiedTime", "Size"}},
}

// A deletion is one object of a DeleteObjects.
type deletion struct {
	target
	element      *xmltree.Element
	precondition backend.Precondition
	event        *audit.Event
	// err says why the object is not deleted, or is nil.
	err error
}

// authorizeBatchDelete decides key by key, and leaves in the document only the objects that are allowed.
func authorizeBatchDelete(z *authorizer) (err error) {
	if z.document, err = deleteDocument.read(z.request); err != nil {
		return err
	}
	objects := slices.Collect(z.document.All("Object"))
	if len(objects) == 0 || len(objects) > maxDeletes {
		return malformedXML.Newf("a batch delete has from 1 to %d objects, not %d", maxDeletes, len(objects))
	}
	z.deletions = make([]deletion, len(objects))
	for i, object := range objects {
		object.Remove(func(e *xmltree.Element) bool { return e.Text == "" })
		d := &z.deletions[i]
		d.element, d.event = object, z.event.Item()
		d.target = target{scope: OnObject, bucket: z.bucket, key: object.Get("Key"), versionID: object.Get("VersionId")}
		d.event.Resource = policy.ARNPrefix + d.resource()
		d.err = z.authorizeDeletion(d)
	}
	z.removeFailedDeletions()
	return nil
}

func (z *authorizer) authorizeDeletion(d *deletion) (err error) {
	if err := z.names().CheckKey(d.key); err != nil {
		return err
	}
	if d.versionID != "" {
		if err := backend.CheckID("VersionId", d.versionID); err != nil {
			return err
		}
	}
	if d.precondition, err = newPrecondition(d.element.Get("ETag"), d.element.Get("Size"), d.element.Get("LastModifiedTime")); err != nil {
		return malformedXML.New(apierr.From(err).Message)
	}
	return z.caller.AuthorizeItem(d.event, z.required(d.target, d.precondition)...)
}

func (z *authorizer) removeFailedDeletions() {
	failed := map[*xmltree.Element]bool{}
	for _, d := range z.deletions {
		if d.err != nil {
			failed[d.element] = true
		}
	}
	z.document.Remove(func(object *xmltree.Element) bool { return failed[object] })
}
