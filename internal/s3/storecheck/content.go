package storecheck

import (
	"bytes"
	"cmp"
	"crypto/md5"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/checksum"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// refusedOrFailed tells a store that says no from one that cannot be asked.
func refusedOrFailed(err error) (Outcome, error) {
	if status := backend.StatusOf(err); status != 0 && (status < http.StatusInternalServerError || status == http.StatusNotImplemented) {
		return Refused, nil
	}
	return Failed, err
}

func honouredIf(holds bool, otherwise Outcome, err error) (Outcome, error) {
	if holds {
		return Honoured, err
	}
	return otherwise, err
}

// holds checks a write by what the object then holds.
func (w *workspace) holds(written error, key, want string) (Outcome, error) {
	if written != nil {
		return refusedOrFailed(written)
	}
	content, err := w.content(key)
	return honouredIf(content == want, Misread, err)
}

func checksumTrailer(w *workspace) (Outcome, error) {
	const content = "content"
	r := w.request(http.MethodPut, "trailer", nil)
	r.SetStream(strings.NewReader(content), int64(len(content)), checksum.CRC32)
	_, err := w.send(r)
	return w.holds(err, "trailer", content)
}

// encodedKey is another key if it is decoded once too often. A stray % would show the same, and crashes Ceph 16.
const encodedKey = "a%20b"

func (w *workspace) putEncodedKeys() error {
	return cmp.Or(w.put(encodedKey, "named", nil), w.put("a b", "other", nil))
}

func encodedCopySource(w *workspace) (Outcome, error) {
	if err := w.putEncodedKeys(); err != nil {
		return Failed, err
	}
	return w.holds(w.copy(encodedKey, "decoded", nil), "decoded", "named")
}

func encodedPartSource(w *workspace) (Outcome, error) {
	if err := w.putEncodedKeys(); err != nil {
		return Failed, err
	}
	return w.holds(w.upload(inParts{key: "decoded-part", part: w.from(encodedKey, nil)}), "decoded-part", "named")
}

// cutOffUpload breaks off as the gateway does when the end of a body fails its checks.
func cutOffUpload(w *workspace) (Outcome, error) {
	const sent = 4 << 20
	errCutOff := errors.New("cut off")
	rest, end := io.Pipe()
	end.CloseWithError(errCutOff)
	r := w.request(http.MethodPut, "cut-off", nil)
	r.Content, r.Length = io.MultiReader(bytes.NewReader(make([]byte, sent)), rest), 2*sent
	if _, err := w.send(r); !errors.Is(err, errCutOff) {
		return refusedOrFailed(cmp.Or(err, errors.New("the store responded before it had the body")))
	}
	// Nothing tells when a store has finished with a connection that is gone.
	time.Sleep(time.Second)
	content, err := w.content("cut-off")
	return honouredIf(content == "", Misread, err)
}

// refusedUpload looks for a store that leaves the rest of a refused upload on the connection, where it spoils the next request.
// Stores read some way ahead, and drop a connection on which much is left, so each size is a little above a likely buffer's.
func refusedUpload(w *workspace) (Outcome, error) {
	for _, buffered := range []int{0, 4 << 10, 8 << 10, 16 << 10, 32 << 10} {
		r := w.request(http.MethodPut, "refused", nil)
		r.Query = sigv4.Query{{Name: "partNumber", Value: "0"}, {Name: "uploadId", Value: "none"}}
		r.SetData(bytes.Repeat([]byte("x"), buffered+100))
		if _, err := w.send(r); backend.StatusOf(err) == 0 {
			return Failed, cmp.Or(err, errors.New("the store took a part of an upload that does not exist"))
		}
		if content, _ := w.content("first"); content != "x" {
			return Misread, nil
		}
	}
	return Honoured, nil
}

var someTag = http.Header{"X-Amz-Tagging": {"check=1"}, "X-Amz-Tagging-Directive": {"REPLACE"}}

func (w *workspace) hasTag(written error, key string) (Outcome, error) {
	if written != nil {
		return refusedOrFailed(written)
	}
	tags, err := w.read(key, "tagging")
	if backend.StatusOf(err) != 0 && backend.StatusOf(err) != http.StatusNotFound {
		return refusedOrFailed(err)
	}
	// Ceph answers for an object without tags with no document at all.
	return honouredIf(tags.Child("TagSet").Child("Tag").Get("Key") == "check", Ignored, w.ctx.Err())
}

func tagsOnCopy(w *workspace) (Outcome, error) {
	return w.hasTag(w.copy("first", "tagged-copy", someTag), "tagged-copy")
}

// tagsOnUpload also completes a real upload, which the gateway's probe cannot.
func tagsOnUpload(w *workspace) (Outcome, error) {
	if outcome, err := w.backendProbe(backend.DropsUploadTags); outcome != Honoured || err != nil {
		return outcome, err
	}
	create := http.Header{"X-Amz-Tagging": someTag["X-Amz-Tagging"]}
	return w.hasTag(w.upload(inParts{key: "tagged-upload", content: "x", create: create}), "tagged-upload")
}

// lockOnUpload uses the gateway's own probe, since a real lock could not be cleaned up.
func lockOnUpload(w *workspace) (Outcome, error) { return w.backendProbe(backend.DropsUploadLocks) }

// backendProbe asks the store exactly what the gateway will ask it.
func (w *workspace) backendProbe(q backend.Quirk) (Outcome, error) {
	dropped, err := w.store.Probe(w.ctx, q, backend.Object{Bucket: w.bucket, Key: w.prefix + "probe"})
	if err != nil {
		return refusedOrFailed(err)
	}
	return honouredIf(!dropped, Ignored, nil)
}

// keeps returns a probe of a header that S3 shows again on a read.
func keeps(setting http.Header) func(*workspace) (Outcome, error) {
	return func(w *workspace) (Outcome, error) {
		if err := w.put("setting", "x", setting); err != nil {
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

func bucketSetting(w *workspace) (Outcome, error) {
	root, err := w.read("", "encryption")
	if err != nil && backend.StatusOf(err) != http.StatusNotFound {
		return refusedOrFailed(err)
	}
	return honouredIf(root == nil || root.Name != "ListBucketResult", Misread, nil)
}

// opaqueKeys writes keys that are all one path, or that cannot be paths together, and reads each back.
func opaqueKeys(w *workspace) (Outcome, error) {
	keys := []string{"odd/a/b", "odd/a//b", `odd/a\b`, "odd/a", "/odd/a"}
	for _, key := range keys {
		if err := w.put(key, key, nil); err != nil {
			if content, _ := w.content(keys[0]); key != keys[0] && content != keys[0] {
				return Misread, nil
			}
			return refusedOrFailed(err)
		}
	}
	listed, err := w.list()
	for _, key := range keys {
		content, _ := w.content(key)
		if content != key || !slices.ContainsFunc(listed, func(e *xmltree.Element) bool { return e.Get("Key") == w.prefix+key }) {
			return Misread, err
		}
	}
	// A directory's key must not stand for the object's in a request on a sub-resource.
	_, err = w.read("odd/a/b/", "tagging")
	return honouredIf(backend.StatusOf(err) != 0, Misread, nil)
}
