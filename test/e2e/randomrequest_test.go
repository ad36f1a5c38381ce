package e2e

import (
	"cmp"
	"fmt"
	"html"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/minio/minio-go/v7/pkg/s3utils"
	"pgregory.net/rapid"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

type requestKind string

const (
	getRequest           requestKind = "get"
	putRequest           requestKind = "put"
	partsRequest         requestKind = "upload in parts"
	copyRequest          requestKind = "copy"
	partCopyRequest      requestKind = "copy as a part"
	deleteRequest        requestKind = "delete"
	deleteVersionRequest requestKind = "delete the version null"
	batchRequest         requestKind = "batch delete"
)

var requestKinds = []requestKind{getRequest, putRequest, partsRequest, copyRequest, partCopyRequest, deleteRequest, deleteVersionRequest, batchRequest}

type condition string

const (
	ifAbsent      condition = "If-None-Match: *"
	ifNotSomeETag condition = `If-None-Match: "x"`
	ifWrongETag   condition = `If-Match: "00000000000000000000000000000000"`
	ifItsETag     condition = "If-Match: the object's own"
)

func (c condition) holds(exists bool) bool {
	return c == "" || c == ifNotSomeETag || c == ifAbsent && !exists || c == ifItsETag && exists
}

var (
	heldKeys = []string{"secret/x", "vault/", "a b", "a%20b", "a+b", "a?b+c", "a?b c", "open/y"}
	// otherKeys are not there at first, and some store takes most of them for one that is.
	otherKeys = []string{
		"%73ecret/x", "secret%2Fx", "secret/new", "vault__XLDIR__", "secret//x", `secret\x`, "open/../secret/x", "100%", "a%2520b", "new",
	}
	spellings = map[string]func(string) string{
		"usual":           s3utils.EncodePath,
		"encoded slashes": func(key string) string { return strings.ReplaceAll(s3utils.EncodePath(key), "/", "%2F") },
		"every byte":      func(key string) string { return strings.ReplaceAll(fmt.Sprintf("%%% x", key), " ", "%") },
	}
)

type randomRequest struct {
	kind                           requestKind
	key, source, spelling, content string
	condition                      condition
	// onCreation puts a multipart upload's condition where minio-go does.
	onCreation bool
	settings   []string
}

func (c randomRequest) copies() bool { return c.kind == copyRequest || c.kind == partCopyRequest }
func (c randomRequest) deletes() bool {
	return c.kind == deleteRequest || c.kind == deleteVersionRequest || c.kind == batchRequest
}

func drawRequest(t *rapid.T, locks bool, number int) randomRequest {
	keys := rapid.SampledFrom(slices.Concat(heldKeys, otherKeys))
	c := randomRequest{
		kind: rapid.SampledFrom(requestKinds).Draw(t, "kind"), key: keys.Draw(t, "key"), content: fmt.Sprint("written by call ", number),
		spelling: rapid.SampledFrom([]string{"usual", "encoded slashes", "every byte"}).Draw(t, "spelling"),
	}
	if c.kind == getRequest {
		return c
	}
	c.condition = rapid.SampledFrom([]condition{"", "", "", ifAbsent, ifAbsent, ifNotSomeETag, ifWrongETag, ifItsETag}).Draw(t, "condition")
	if c.deletes() {
		if locks && rig.StoreIs(rig.SeaweedFS) && strings.HasSuffix(c.key, "/") {
			// In a bucket with versions it goes on listing a directory marker that has a delete marker.
			c.key = "new"
		}
		if c.kind == batchRequest && !strings.HasPrefix(string(c.condition), "If-Match") {
			c.condition = ""
		}
		return c
	}
	// A directory marker holds no content, and has nothing to copy.
	objectKeys := keys.Filter(func(key string) bool { return !strings.HasSuffix(key, "/") })
	if c.key = objectKeys.Draw(t, "destination"); c.copies() {
		c.source = objectKeys.Draw(t, "source")
	}
	c.onCreation = rapid.Bool().Draw(t, "on creation")
	const tag = "X-Amz-Tagging: team=a"
	c.settings = rapid.SampledFrom([][]string{nil, {tag}, {tag, "X-Amz-Tagging-Directive: replace"}}).Draw(t, "tags")
	if mode := rapid.SampledFrom([]string{"", "", "COMPLIANCE", "compliance", "Governance"}).Draw(t, "lock"); locks && mode != "" {
		c.settings = append(slices.Clone(c.settings), "X-Amz-Object-Lock-Mode: "+mode,
			"X-Amz-Object-Lock-Retain-Until-Date: "+time.Now().Add(time.Hour).UTC().Format(time.RFC3339))
	}
	return c
}

// A keyRange is the part of a bucket that one case works in.
type keyRange struct {
	t              *testing.T
	st             *stack
	bucket, prefix string
	credentials    rig.Credentials
}

func (f *keyRange) path(key string) string { return f.bucket + "/" + f.prefix + key }

// do makes a request through the gateway, and returns its last response.
func (f *keyRange) do(c randomRequest, held map[string]storedObject) rig.Response {
	call := func(method, query, body string, headers ...string) rig.Response {
		headers = slices.DeleteFunc(headers, func(header string) bool { return header == "" })
		return f.st.Call(f.t, f.credentials, method+" /"+f.path(spellings[c.spelling](c.key))+query, body, headers...)
	}
	condition, source := string(c.condition), ""
	if c.condition == ifItsETag {
		condition = "If-Match: " + cmp.Or(held[c.key].etag, `"1"`)
	}
	if c.copies() {
		source, c.content = "X-Amz-Copy-Source: "+f.path(spellings[c.spelling](c.source)), ""
	}
	switch c.kind {
	case getRequest:
		return call("GET", "", "")
	case deleteRequest:
		return call("DELETE", "", "", condition)
	case deleteVersionRequest:
		return call("DELETE", "?versionId=null", "", condition)
	case batchRequest:
		object := "<Key>" + html.EscapeString(f.prefix+c.key) + "</Key><ETag>" + strings.TrimPrefix(condition, "If-Match: ") + "</ETag>"
		return f.st.Call(f.t, f.credentials, "POST /"+f.bucket+"?delete", "<Delete><Object>"+object+"</Object></Delete>")
	case putRequest, copyRequest:
		return call("PUT", "", c.content, append([]string{condition, source, contentMD5(c.content)}, c.settings...)...)
	}
	atCreation, atCompletion := "", condition
	if c.onCreation {
		atCreation, atCompletion = condition, ""
	}
	created := call("POST", "?uploads", "", append([]string{atCreation}, c.settings...)...)
	if created.Status != 200 {
		return created
	}
	upload := "?uploadId=" + url.QueryEscape(element(f.t, created, "UploadId"))
	part := call("PUT", upload+"&partNumber=1", c.content, source, contentMD5(c.content))
	if part.Status != 200 {
		return part
	}
	etag := part.Header.Get("Etag")
	if c.copies() {
		etag = element(f.t, part, "ETag")
	}
	return call("POST", upload, completionOf(etag), atCompletion)
}

// A storedObject is what the store itself shows of a key.
type storedObject struct {
	content, etag, lockMode string
	tagged                  bool
}

func (f *keyRange) fill() map[string]storedObject {
	for _, key := range heldKeys {
		content := "at first in " + key
		if strings.HasSuffix(key, "/") {
			content = ""
		}
		f.st.store.Put(f.t, f.bucket, f.prefix+key, []byte(content))
	}
	return f.look(nil, "")
}

// look lists the range around the gateway. It reads anew the key that was named, and each whose ETag has changed.
func (f *keyRange) look(known map[string]storedObject, named string) map[string]storedObject {
	listing, err := f.st.store.Direct.ListObjectsV2(f.t.Context(), &s3.ListObjectsV2Input{Bucket: &f.bucket, Prefix: &f.prefix})
	expect.NoError(f.t, err)
	held := map[string]storedObject{}
	for _, entry := range listing.Contents {
		key := strings.TrimPrefix(*entry.Key, f.prefix)
		if held[key] = known[key]; key != named && known[key].etag == *entry.ETag {
			continue
		}
		route := "GET /" + s3utils.EncodePath(f.path(key))
		object := f.st.store.Call(f.t, route, "").OK(f.t)
		held[key] = storedObject{
			content: object.Body, etag: *entry.ETag, lockMode: object.Header.Get("X-Amz-Object-Lock-Mode"),
			tagged: key == named && !strings.HasSuffix(key, "/") && strings.Contains(f.st.store.Call(f.t, route+"?tagging", "").Body, "<Key>team</Key>") || key != named && known[key].tagged,
		}
	}
	return held
}
