package storecheck

import (
	"crypto/md5"
	"net/http"
	"slices"
	"time"

	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/checksum"
)

// These probes look for a store that accepts a setting of an object and does not act on it.

var someTag = http.Header{"X-Amz-Tagging": {"check=1"}, "X-Amz-Tagging-Directive": {"REPLACE"}}

func (w *workspace) hasTag(written error, key string) (Outcome, error) {
	if written != nil {
		return refusedOrFailed(written)
	}
	tags, err := w.read(key, "tagging")
	// A store that cannot show tags has not kept them.
	if status := backend.StatusOf(err); status != 0 && status != http.StatusNotFound && status != http.StatusNotImplemented {
		return refusedOrFailed(err)
	}
	// Ceph responds for an object without tags with no document at all.
	return honouredIf(tags.Child("TagSet").Child("Tag").Get("Key") == "check", Ignored, w.ctx.Err())
}

var tagHeader = http.Header{"X-Amz-Tagging": someTag["X-Amz-Tagging"]}

func tagsOnPut(w *workspace) (Outcome, error) {
	return w.hasTag(w.put("tagged", "x", tagHeader), "tagged")
}

// lockOnPut asks for a lock in a bucket that has no object lock, which S3 refuses. In one that has, the object could not be cleaned up.
func lockOnPut(w *workspace) (Outcome, error) {
	if lock, _ := w.read("", "object-lock"); lock.Get("ObjectLockEnabled") == "Enabled" {
		return Honoured, nil
	}
	err := w.put("locked", "x", http.Header{
		"X-Amz-Object-Lock-Mode": {"GOVERNANCE"}, "X-Amz-Object-Lock-Retain-Until-Date": {time.Now().Add(time.Minute).UTC().Format(time.RFC3339)},
	})
	if status := backend.StatusOf(err); err != nil && status != http.StatusBadRequest && status != http.StatusConflict {
		return refusedOrFailed(err)
	}
	return honouredIf(err != nil, Ignored, nil)
}

// storageClass does not count a store that records any word as a class.
func storageClass(w *workspace) (Outcome, error) {
	if outcome, err := keeps(someClass)(w); outcome != Honoured || err != nil {
		return outcome, err
	}
	return w.backendProbe(backend.IgnoresStorageClass)
}

var (
	someClass    = http.Header{"X-Amz-Storage-Class": {"REDUCED_REDUNDANCY"}}
	someRedirect = http.Header{"X-Amz-Website-Redirect-Location": {"/elsewhere"}}
	storeKey     = http.Header{"X-Amz-Server-Side-Encryption": {"AES256"}}
	someKMSKey   = http.Header{"X-Amz-Server-Side-Encryption": {"aws:kms"}}
)

func tagsOnCopy(w *workspace) (Outcome, error) {
	return w.hasTag(w.copy("first", "tagged-copy", someTag), "tagged-copy")
}

// tagsOnUpload also completes a real upload, which the gateway's probe cannot.
func tagsOnUpload(w *workspace) (Outcome, error) {
	if outcome, err := w.backendProbe(backend.DropsUploadTags); outcome != Honoured || err != nil {
		return outcome, err
	}
	return w.hasTag(w.upload(inParts{key: "tagged-upload", content: "x", create: tagHeader}), "tagged-upload")
}

// lockOnUpload uses the gateway's own probe, since a real lock could not be cleaned up.
func lockOnUpload(w *workspace) (Outcome, error) { return w.backendProbe(backend.DropsUploadLocks) }

// backendProbe asks the store exactly what the gateway will ask it.
func (w *workspace) backendProbe(q backend.Quirk) (Outcome, error) {
	dropped, err := w.store.Probe(w.ctx, q, backend.Object{Bucket: w.bucket, Key: w.prefix + "probe"}, nil)
	if err != nil {
		return refusedOrFailed(err)
	}
	return honouredIf(!dropped, Ignored, nil)
}

// keeps returns a probe of a header that S3 shows again on a read.
func keeps(setting http.Header) func(*workspace) (Outcome, error) {
	return func(w *workspace) (Outcome, error) {
		if err := w.put("setting", "x", setting); backend.StatusOf(err) == http.StatusInternalServerError && w.put("setting", "x", nil) == nil {
			// That is how SeaweedFS says that it has no KMS.
			return Refused, nil
		} else if err != nil {
			return refusedOrFailed(err)
		}
		got, err := w.send(w.request(http.MethodHead, "setting", nil))
		kept := true
		for name, values := range setting {
			kept = kept && slices.Equal(got.header[name], values)
		}
		return honouredIf(kept, Ignored, err)
	}
}

func someCustomerKey() http.Header {
	const prefix = "X-Amz-Server-Side-Encryption-Customer-"
	key := []byte("a key that guards nothing at all")
	sum := md5.Sum(key)
	return http.Header{prefix + "Algorithm": {"AES256"}, prefix + "Key": {checksum.Encode(key)}, prefix + "Key-Md5": {checksum.Encode(sum[:])}}
}

// isEncrypted checks a write by a read without the key, which must fail.
func (w *workspace) isEncrypted(written error, key string) (Outcome, error) {
	if written != nil {
		return refusedOrFailed(written)
	}
	content, _ := w.content(key)
	return honouredIf(content == "", Ignored, nil)
}

func customerKey(w *workspace) (Outcome, error) {
	return w.isEncrypted(w.put("encrypted", "x", someCustomerKey()), "encrypted")
}

func encryptedCopy(w *workspace) (Outcome, error) {
	return w.isEncrypted(w.copy("first", "encrypted-copy", someCustomerKey()), "encrypted-copy")
}
