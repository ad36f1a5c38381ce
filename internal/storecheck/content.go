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

	"github.com/certsts/certsts/internal/checksum"
	"github.com/certsts/certsts/internal/upstream"
	"github.com/certsts/certsts/internal/xmltree"
)

// refusedOrFailed tells a store that says no from one that cannot be asked.
func refusedOrFailed(err error) (Outcome, error) {
	if status := upstream.StatusOf(err); status != 0 && (status < http.StatusInternalServerError || status == http.StatusNotImplemented) {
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

// holds judges a write by what the object then holds.
func (b *bench) holds(written error, key, want string) (Outcome, error) {
	if written != nil {
		return refusedOrFailed(written)
	}
	content, err := b.content(key)
	return honouredIf(content == want, Misread, err)
}

func checksumTrailer(b *bench) (Outcome, error) {
	const content = "content"
	r := b.request(http.MethodPut, "trailer", nil)
	r.SetStream(strings.NewReader(content), int64(len(content)), checksum.CRC32)
	_, err := b.send(r)
	return b.holds(err, "trailer", content)
}

// encodedKey is another key if it is decoded once too often. A stray % would show the same, and crashes Ceph 16.
const encodedKey = "a%20b"

func (b *bench) putEncodedKeys() error {
	return cmp.Or(b.put(encodedKey, "named", nil), b.put("a b", "other", nil))
}

func encodedCopySource(b *bench) (Outcome, error) {
	if err := b.putEncodedKeys(); err != nil {
		return Failed, err
	}
	return b.holds(b.copy(encodedKey, "decoded", nil), "decoded", "named")
}

func encodedPartSource(b *bench) (Outcome, error) {
	if err := b.putEncodedKeys(); err != nil {
		return Failed, err
	}
	return b.holds(b.upload(inParts{key: "decoded-part", part: b.from(encodedKey, nil)}), "decoded-part", "named")
}

// cutOffUpload breaks off as the gateway does when the end of a body fails its checks.
func cutOffUpload(b *bench) (Outcome, error) {
	const sent = 4 << 20
	errCutOff := errors.New("cut off")
	rest, end := io.Pipe()
	end.CloseWithError(errCutOff)
	r := b.request(http.MethodPut, "cut-off", nil)
	r.Content, r.Length = io.MultiReader(bytes.NewReader(make([]byte, sent)), rest), 2*sent
	if _, err := b.send(r); !errors.Is(err, errCutOff) {
		return refusedOrFailed(cmp.Or(err, errors.New("the store answered before it had the body")))
	}
	// Nothing tells when a store has finished with a connection that is gone.
	time.Sleep(time.Second)
	content, err := b.content("cut-off")
	return honouredIf(content == "", Misread, err)
}

var someTag = http.Header{"X-Amz-Tagging": {"check=1"}, "X-Amz-Tagging-Directive": {"REPLACE"}}

func (b *bench) hasTag(written error, key string) (Outcome, error) {
	if written != nil {
		return refusedOrFailed(written)
	}
	tags, err := b.read(key, "tagging")
	if upstream.StatusOf(err) != 0 && upstream.StatusOf(err) != http.StatusNotFound {
		return refusedOrFailed(err)
	}
	// Ceph answers for an object without tags with no document at all.
	return honouredIf(tags.Child("TagSet").Child("Tag").Get("Key") == "check", Ignored, b.ctx.Err())
}

func tagsOnCopy(b *bench) (Outcome, error) {
	return b.hasTag(b.copy("first", "tagged-copy", someTag), "tagged-copy")
}

func tagsOnUpload(b *bench) (Outcome, error) {
	create := http.Header{"X-Amz-Tagging": someTag["X-Amz-Tagging"]}
	return b.hasTag(b.upload(inParts{key: "tagged-upload", content: "x", create: create}), "tagged-upload")
}

// lockOnUpload tries a value that no store can take, since a real lock could not be cleaned up.
func lockOnUpload(b *bench) (Outcome, error) {
	upload, err := b.store.BeginUpload(b.ctx, b.request("", "locked", http.Header{"X-Amz-Object-Lock-Legal-Hold": {"MAYBE"}}))
	if err == nil {
		upload.Abort(b.ctx)
		return Ignored, nil
	}
	if upstream.StatusOf(err) == http.StatusBadRequest {
		return Honoured, nil
	}
	return refusedOrFailed(err)
}

// keeps returns a trial of a header that S3 shows again on a read.
func keeps(setting http.Header) func(*bench) (Outcome, error) {
	return func(b *bench) (Outcome, error) {
		if err := b.put("setting", "x", setting); err != nil {
			return refusedOrFailed(err)
		}
		got, err := b.send(b.request(http.MethodHead, "setting", nil))
		kept := true
		for name, values := range setting {
			kept = kept && slices.Equal(got.header[name], values)
		}
		return honouredIf(kept, Ignored, err)
	}
}

func customerKey(b *bench) (Outcome, error) {
	const prefix = "X-Amz-Server-Side-Encryption-Customer-"
	key := []byte("a key that guards nothing at all")
	sum := md5.Sum(key)
	header := http.Header{prefix + "Algorithm": {"AES256"}, prefix + "Key": {checksum.Encode(key)}, prefix + "Key-Md5": {checksum.Encode(sum[:])}}
	if err := b.put("encrypted", "x", header); err != nil {
		return refusedOrFailed(err)
	}
	content, _ := b.content("encrypted") // without the key it must fail
	return honouredIf(content != "x", Ignored, nil)
}

func bucketSetting(b *bench) (Outcome, error) {
	root, err := b.read("", "encryption")
	if err != nil && upstream.StatusOf(err) != http.StatusNotFound {
		return refusedOrFailed(err)
	}
	return honouredIf(root == nil || root.Name != "ListBucketResult", Misread, nil)
}

// opaqueKeys writes keys that are all one path, or that cannot be paths together, and reads each back.
func opaqueKeys(b *bench) (Outcome, error) {
	keys := []string{"odd/a/b", "odd/a//b", `odd/a\b`, "odd/a", "/odd/a"}
	for _, key := range keys {
		if err := b.put(key, key, nil); err != nil {
			if content, _ := b.content(keys[0]); key != keys[0] && content != keys[0] {
				return Misread, nil
			}
			return refusedOrFailed(err)
		}
	}
	listed, err := b.list()
	for _, key := range keys {
		content, _ := b.content(key)
		if content != key || !slices.ContainsFunc(listed, func(e *xmltree.Element) bool { return e.Get("Key") == b.prefix+key }) {
			return Misread, err
		}
	}
	// A folder's key must not stand for the object's in a call on a sub-resource.
	_, err = b.read("odd/a/b/", "tagging")
	return honouredIf(upstream.StatusOf(err) != 0, Misread, nil)
}
