package gateway

import (
	"encoding/base64"
	"net/http"
	"strings"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// conditionalID begins version 1 of the id of an upload that was created with a precondition:
// "certsts1.ETAG.ID", where ETAG is in base64url and empty for If-None-Match, and ID is the store's.
// minio-go states its precondition only at the creation, but it must hold at the completion.
// A client that edits the id gains nothing, since the completion is authorized with what it then asks.
const conditionalID = "certsts1."

func (p precondition) uploadID(storeID string) string {
	return conditionalID + base64.RawURLEncoding.EncodeToString([]byte(p.etag)) + "." + storeID
}

// readUploadID returns the store's id, and for a completion takes in the precondition.
func (c *call) readUploadID(id string) (string, error) {
	if rest, conditional := strings.CutPrefix(id, conditionalID); conditional {
		encoded, storeID, _ := strings.Cut(rest, ".")
		etag, err := base64.RawURLEncoding.DecodeString(encoded)
		if err != nil {
			return "", apierr.InvalidArgument.Newf("the uploadId %s is damaged", apierr.Quote(id))
		}
		if id = storeID; c.op.Method == http.MethodPost {
			if c.precondition, err = newPrecondition(string(etag), "", ""); err != nil {
				return "", err
			}
			c.precondition.absent = len(etag) == 0
		}
	}
	return id, checkID("uploadId", id)
}

func createUpload(c *call) error {
	if err := c.admitWithoutBody(); err != nil {
		return err
	}
	if err := c.refuseIgnoredSettings(); err != nil {
		return err
	}
	if !c.precondition.asks() {
		return c.forward(c.request())
	}
	// This only spares the client an upload in vain.
	if err := c.checkPrecondition(c.r.Context(), c.target, c.precondition); err != nil {
		return err
	}
	delete(c.header, headerIfMatch)
	delete(c.header, headerIfNoneMatch)
	created, header, err := c.Store.Fetch(c.r.Context(), c.request())
	if err != nil {
		return err
	}
	for id := range created.All("UploadId") {
		id.Text = c.precondition.uploadID(id.Text)
	}
	return c.answerWith(header, created)
}

// refuseIgnoredSettings is for what a policy may have demanded of the object. The gateway
// cannot make up for it at the completion, which another replica may serve.
func (c *call) refuseIgnoredSettings() (err error) {
	var ignored bool
	what := "tags"
	if len(c.tags) > 0 {
		ignored, err = c.Store.IgnoresUploadTags(c.r.Context(), c.bucket)
	}
	if locks := c.header[headerLockMode] != nil || c.header[headerRetainUntil] != nil || c.header.Get(headerLegalHold) == "ON"; locks && err == nil && !ignored {
		what = "retention and legal holds"
		ignored, err = c.Store.IgnoresUploadLocks(c.r.Context(), c.bucket)
	}
	if ignored {
		return answer(apierr.NotImplemented.Newf("this store drops the %s of a multipart upload; upload in one piece, or set them afterwards", what))
	}
	return err
}

func uploadPart(c *call) error {
	r, err := c.admitUpload()
	if err != nil {
		return err
	}
	return c.forward(r)
}

func completeUpload(c *call) error {
	root, err := completion.admit(c)
	if err != nil {
		return err
	}
	if c.Store.StripsChecksums() {
		for part := range root.All("Part") {
			part.Remove(func(e *xmltree.Element) bool { return strings.HasPrefix(e.Name, "Checksum") })
		}
	}
	if err := c.enforcePrecondition(backend.ConditionalComplete); err != nil {
		return err
	}
	return c.forward(withDocument(c.request(), root))
}

func abortUpload(c *call) error {
	if c.header[headerIfInitiated] != nil && !c.Profile.Honours(backend.ConditionalDelete) {
		return errUnhonoured(headerIfInitiated, backend.ConditionalDelete)
	}
	return passOn(c)
}

func errUnhonoured(what string, kind backend.ConditionalCall) error {
	return apierr.NotImplemented.Newf("most stores ignore %s on this call, and the gateway cannot check it for them; "+
		"for one that honours it, start the server with --upstream-conditions=%s", strings.ToLower(what), kind)
}
