package e2e

import (
	"cmp"
	"crypto/md5"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7/pkg/s3utils"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// The tests of this file show that a store reads each name and value as the policy did.

func contentMD5(content string) string {
	sum := md5.Sum([]byte(content))
	return "Content-Md5: " + base64.StdEncoding.EncodeToString(sum[:])
}

func completionOf(etag string) string {
	return "<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>" + etag + "</ETag></Part></CompleteMultipartUpload>"
}

// beginUpload returns the path and query of a new multipart upload.
func (st *stack) beginUpload(t *testing.T, c rig.Credentials, path string, headers ...string) string {
	t.Helper()
	return path + "?uploadId=" + url.QueryEscape(element(t, st.Call(t, c, "POST "+path+"?uploads", "", headers...), "UploadId"))
}

// sendPart uploads the only part, and returns the completion's body.
func (st *stack) sendPart(t *testing.T, c rig.Credentials, upload, content string) string {
	t.Helper()
	return completionOf(st.Call(t, c, "PUT "+upload+"&partNumber=1", content).OK(t).Header.Get("Etag"))
}

func TestACopyReadsTheKeyThatItNames(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	keys := []string{"a b", "a%20b", "a+b", "100%", "%zz", "q?a+b", "q?a b"}
	for _, key := range append(keys, "secret/x") {
		st.store.Put(t, "data", key, []byte("<"+key+">"))
	}
	c := st.limitedTo(t, allowAll, fixture.Deny("s3:GetObject", "data/secret/*"))
	sourceOf := func(key string) string { return "X-Amz-Copy-Source: data/" + s3utils.EncodePath(key) }
	for _, key := range keys {
		st.Call(t, c, "PUT /other/whole", "", sourceOf(key)).OK(t)
		expect.Equal(t, "the copy", string(st.store.Get(t, "other", "whole")), "<"+key+">")

		upload := st.beginUpload(t, c, "/other/part")
		part := st.Call(t, c, "PUT "+upload+"&partNumber=1", "", sourceOf(key), "X-Amz-Copy-Source-Range: bytes=0-3")
		st.Call(t, c, "POST "+upload, completionOf(element(t, part, "ETag"))).OK(t)
		expect.Equal(t, "the copied part", string(st.store.Get(t, "other", "part")), ("<" + key)[:4])
	}
	part := "PUT " + st.beginUpload(t, c, "/other/part") + "&partNumber=1"
	for _, key := range []string{"%73ecret/x", "secret%2Fx", "%2573ecret/x"} {
		st.Call(t, c, part, "", sourceOf(key)).Want(t, 404, "NoSuchKey")
		st.Call(t, c, "PUT /other/whole", "", sourceOf(key)).Want(t, 404, "NoSuchKey")
	}
	st.Call(t, c, part, "", sourceOf("100%"), "X-Amz-Copy-Source-Range: bytes=0-99").Want(t, 400, "InvalidArgument", "range")
	st.Call(t, c, part, "", sourceOf("100%"), `X-Amz-Copy-Source-If-Match: "0"`).Want(t, 412, "PreconditionFailed")

	st.Call(t, c, "PUT /other/whole", "", "X-Amz-Copy-Source: data/a+b").OK(t)
	expect.Equal(t, "the copy of a raw +", string(st.store.Get(t, "other", "whole")), "<a b>")
}

func TestADenyMeetsEverySpelling(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed)
	const put, version = "PUT /data/key", "0a1b2c3d-0000-4000-8000-000000000001"
	for _, c := range []struct{ key, denied, route, body, header string }{
		{key: "s3:object-lock-mode", denied: "COMPLIANCE", header: "X-Amz-Object-Lock-Mode: compliance"},
		{key: "s3:object-lock-mode", denied: "COMPLIANCE", route: put + "?x-amz-object-lock-mode=%20Compliance"},
		{key: "s3:object-lock-mode", denied: "COMPLIANCE", route: put + "?retention", body: "<Retention><Mode> compliance\n</Mode></Retention>"},
		{key: "s3:object-lock-legal-hold", denied: "ON", header: "X-Amz-Object-Lock-Legal-Hold: on"},
		{key: "s3:object-lock-legal-hold", denied: "OFF", route: put + "?legal-hold", body: "<LegalHold><Status>off</Status></LegalHold>"},
		{key: "s3:object-lock-retain-until-date", denied: "2030-01-01T00:00:00Z", header: "X-Amz-Object-Lock-Retain-Until-Date: 2030-01-01T01:00:00+0100"},
		{key: "s3:x-amz-storage-class", denied: "GLACIER", header: "X-Amz-Storage-Class: glacier"},
		{key: "s3:x-amz-server-side-encryption", denied: "AES256", header: "X-Amz-Server-Side-Encryption: aes256"},
		{key: "s3:x-amz-acl", denied: "private", header: "X-Amz-Acl: PRIVATE"},
		{key: "s3:x-amz-metadata-directive", denied: "REPLACE", route: put + "?x-amz-copy-source=data/a", header: "X-Amz-Metadata-Directive: Replace"},
		{key: "s3:x-amz-copy-source", denied: "data/a b", header: "X-Amz-Copy-Source: /data%2F%61+b"},
		{
			key: "s3:x-amz-server-side-encryption-aws-kms-key-id", denied: "theirs",
			route: put + "?x-amz-server-side-encryption=aws:kms", header: "X-Amz-Server-Side-Encryption-Aws-Kms-Key-Id: arn:aws:kms:theirs",
		},
		{key: "s3:if-match", denied: "abc", header: `If-Match: "abc"`},
		{key: "s3:max-keys", denied: "7", route: "GET /data?max-keys=007"},
		{key: "s3:VersionId", denied: version, route: "GET /data/key?versionId=" + strings.ToUpper(strings.ReplaceAll(version, "-", ""))},
		{key: "s3:VersionId", denied: "null", route: "GET /data/key?versionId=00000000-0000-0000-0000-000000000000"},
	} {
		t.Run(c.key+" "+c.route+" "+c.header, func(t *testing.T) {
			credentials := st.limitedTo(t, allowAll, fixture.Deny("s3:*", "*", `"StringEquals":{"`+c.key+`":"`+c.denied+`"}`))
			st.Call(t, credentials, cmp.Or(c.route, put), c.body, cmp.Or(c.header, "X: y")).Want(t, 403, "AccessDenied", "explicitly")
			st.spy.WantNothing(t)
		})
	}
	for _, header := range []string{
		"X-Amz-Object-Lock-Mode: COMPLIANCE,GOVERNANCE", "X-Amz-Object-Lock-Legal-Hold: yes", "X-Amz-Storage-Class: COLD, GLACIER",
		"X-Amz-Object-Lock-Retain-Until-Date: soon", "X-Amz-Server-Side-Encryption: rot13", `If-Match: "a", "b"`, `If-Match: W/"a"`,
		"X-Amz-Server-Side-Encryption-Aws-Kms-Key-Id: without-its-kind",
	} {
		st.Call(t, st.all, put, "", header).Want(t, 400, "InvalidArgument")
	}
	st.spy.WantNothing(t)
}

func TestAKeyIsSuppliedOnlyWhereTheStoreActsOnIt(t *testing.T) {
	t.Parallel()
	st := setup{args: []string{"--upstream-ignores=encryption"}}.start(t)
	st.store.Put(t, "data", "source", []byte("x"))
	const source, tag = "X-Amz-Copy-Source: data/source", "X-Amz-Tagging: team=a"
	tagged := st.limitedTo(t, fixture.Allow("s3:Get*", "*"), fixture.Allow("s3:Put*", "*", `"StringEquals":{"s3:RequestObjectTag/team":"a"}`))
	st.Call(t, tagged, "PUT /data/copy", "", source, tag).Want(t, 403, "AccessDenied")
	if replaced := st.Call(t, tagged, "PUT /data/copy", "", source, tag, "X-Amz-Tagging-Directive: REPLACE"); hasTags {
		replaced.OK(t)
		expect.Contains(t, st.store.Call(t, "GET /data/copy?tagging", "").Body, "<Key>team</Key>")
	} else {
		replaced.Want(t, 403, "AccessDenied", "meets no condition")
	}

	prefixed := st.limitedTo(t, fixture.Allow("s3:List*", "*", `"StringEquals":{"s3:prefix":"d"}`))
	expect.Lacks(t, st.Call(t, prefixed, "GET /?prefix=d", "").OK(t).Body, "<Name>data<")
	for _, listing := range []string{"", "&list-type=2", "&versions", "&uploads"} {
		if listing != "&versions" || hasVersions {
			st.Call(t, prefixed, "GET /data?prefix=d"+listing, "").OK(t)
		}
	}

	encrypted := st.limitedTo(t, fixture.Allow("s3:*", "*", `"Null":{"s3:x-amz-server-side-encryption":false}`))
	st.Call(t, encrypted, "PUT /data/key", "x", "X-Amz-Server-Side-Encryption: AES256").Want(t, 403, "AccessDenied")
}

func TestOnlyTheEncryptionThatIsIgnoredIsDropped(t *testing.T) {
	t.Parallel()
	for ignored, want := range map[string]string{"encryption": " aws:kms", "kms": "AES256 "} {
		st := stubbed(t, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("X-Amz-Got", r.Header.Get("X-Amz-Server-Side-Encryption"))
		}, "--upstream-ignores="+ignored)
		got := func(kind string) string {
			return st.Call(t, st.all, "PUT /data/key", "x", "X-Amz-Server-Side-Encryption: "+kind).OK(t).Header.Get("X-Amz-Got")
		}
		expect.Equal(t, "what the store gets", got("AES256")+" "+got("aws:kms"), want)
	}
}

func TestSSECIsRefusedOnAStoreThatIgnoresIt(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed, "--upstream-ignores=customer-keys")
	const algorithm = "X-Amz-Server-Side-Encryption-Customer-Algorithm: AES256"
	for _, route := range []string{"PUT /data/key", "POST /data/key?uploads", "PUT /data/key?uploadId=1&partNumber=1"} {
		st.Call(t, st.all, route, "", algorithm).Want(t, 501, "NotImplemented", "plain text")
	}
	st.Call(t, st.all, "PUT /data/key", "", algorithm, "X-Amz-Copy-Source: data/source").Want(t, 501, "NotImplemented", "plain text")
	st.spy.WantNothing(t)
	st.Call(t, st.all, "GET /data/key", "", algorithm).OK(t)
}

// customerKey is the headers of SSE-C.
var customerKey = func() []string {
	const key, prefix = "thirty-two bytes of a test's key", "X-Amz-Server-Side-Encryption-Customer-"
	return []string{
		prefix + "Algorithm: AES256", prefix + "Key: " + base64.StdEncoding.EncodeToString([]byte(key)),
		strings.Replace(contentMD5(key), "Content-", prefix+"Key-", 1),
	}
}()

func TestACopyIsEncryptedAsAsked(t *testing.T) {
	t.Parallel()
	if rig.StoreIs(rig.Versitygw, rig.MinIO) {
		t.Skip("versitygw ignores a client's key, and MinIO takes none over plain HTTP")
	}
	st := setup{}.start(t)
	content := string(fixture.Content(2 << 20))
	st.store.Put(t, "data", "source", []byte(content))
	replacing := []string{"X-Amz-Copy-Source: data/source", "X-Amz-Metadata-Directive: REPLACE", "X-Amz-Meta-Own: yes"}
	expect.Contains(t, st.Call(t, st.all, "PUT /data/copy", "", append(replacing, customerKey...)...).OK(t).Body, "<CopyObjectResult", "<ETag>")
	expect.Equal(t, "the status of a read without the key", st.store.Call(t, "GET /data/copy", "").Status, 400)
	copied := st.Call(t, st.all, "GET /data/copy", "", customerKey...).OK(t)
	expect.Equal(t, "the copy", []string{rig.Hash(copied.Body), copied.Header.Get("X-Amz-Meta-Own")}, []string{rig.Hash(content), "yes"})
	if rig.StoreIs(rig.Ceph) {
		st.Call(t, st.all, "PUT /data/kms", "", replacing[0], "X-Amz-Server-Side-Encryption: aws:kms").Want(t, 400, "InvalidArgument")
	}
}

func TestACopyInheritsNoLock(t *testing.T) {
	t.Parallel()
	skipUnless(t, hasObjectLock, "object lock")
	st := setup{}.start(t)
	st.Call(t, st.all, "PUT /locked", "", "X-Amz-Bucket-Object-Lock-Enabled: true").OK(t)
	st.Call(t, st.all, "PUT /locked/source", "x", contentMD5("x"), "X-Amz-Object-Lock-Mode: GOVERNANCE", "X-Amz-Object-Lock-Retain-Until-Date: 2090-01-01T00:00:00Z",
		"X-Amz-Object-Lock-Legal-Hold: ON", "X-Amz-Tagging: a=b%20c", "X-Amz-Meta-Kept: yes", "Content-Type: text/csv").OK(t)
	c := st.limitedTo(t, fixture.Allow("s3:GetObject s3:PutObject", "*"))
	st.Call(t, c, "PUT /locked/copy", "", "X-Amz-Copy-Source: locked/source", "Content-Type: text/ignored").OK(t)
	copied := st.store.Call(t, "GET /locked/copy", "").OK(t)
	got := copied.Header.Get
	expect.Equal(t, "the copy", []string{copied.Body, got("X-Amz-Object-Lock-Mode"), got("X-Amz-Object-Lock-Legal-Hold"), got("X-Amz-Meta-Kept"), got("Content-Type")},
		[]string{"x", "", "", "yes", "text/csv"})
	expect.Contains(t, st.store.Call(t, "GET /locked/copy?tagging", "").Body, "<Value>b c</Value>")
}

func TestAKeyDoesNotResolveToItsDirectoryMarker(t *testing.T) {
	t.Parallel()
	skipUnless(t, hasTags && !rig.StoreIs(rig.SeaweedFS), "tags on directory markers")
	st := setup{}.start(t)
	const tags = "<Tagging><TagSet><Tag><Key>k</Key><Value>%s</Value></Tag></TagSet></Tagging>"
	st.store.Put(t, "data", "secret/", nil)
	st.store.Put(t, "data", "alone", nil)
	st.store.Call(t, "PUT /data/secret/?tagging", fmt.Sprintf(tags, "hidden")).OK(t)
	c := st.limitedTo(t, fixture.Allow("s3:*", "data/secret data/alone"))
	for method, body := range map[string]string{"GET": "", "PUT": fmt.Sprintf(tags, "changed"), "DELETE": ""} {
		st.Call(t, c, method+" /data/secret?tagging", body).Want(t, 404, "NoSuchKey")
	}
	expect.Contains(t, st.store.Call(t, "GET /data/secret/?tagging", "").Body, "hidden")
	st.Call(t, c, "PUT /data/alone?tagging", fmt.Sprintf(tags, "mine")).OK(t)
}

func TestALockThatWasAskedForIsOnTheObject(t *testing.T) {
	t.Parallel()
	skipUnless(t, hasObjectLock, "object lock")
	st := setup{}.start(t)
	st.Call(t, st.all, "PUT /locked", "", "X-Amz-Bucket-Object-Lock-Enabled: true").OK(t)
	st.store.Put(t, "data", "source", []byte("x"))
	wantLocked := func(key string) {
		t.Helper()
		until, err := time.Parse(time.RFC3339, element(t, st.store.Call(t, "GET /locked/"+key+"?retention", ""), "RetainUntilDate"))
		expect.NoError(t, err)
		expect.Equal(t, "whether "+key+" is retained", until.After(time.Now().AddDate(50, 0, 0)), true)
	}
	lock := []string{"X-Amz-Object-Lock-Mode: GOVERNANCE", "X-Amz-Object-Lock-Retain-Until-Date: 2150-01-01T00:00:00Z"}
	st.Call(t, st.all, "PUT /locked/put", "x", append(lock, contentMD5("x"))...).OK(t)
	wantLocked("put")
	st.Call(t, st.all, "PUT /locked/copy", "", append(lock, "X-Amz-Copy-Source: data/source")...).OK(t)
	wantLocked("copy")

	if rig.ChosenStore == rig.Ceph {
		st.Call(t, st.all, "POST /locked/parts?uploads", "", lock...).Want(t, 501, "NotImplemented", "drops the retention")
		st.Call(t, st.all, "POST /locked/parts?uploads", "", "X-Amz-Tagging: a=b").Want(t, 501, "NotImplemented", "drops the tags")
		return
	}
	upload := st.beginUpload(t, st.all, "/locked/parts", lock...)
	st.Call(t, st.all, "POST "+upload, st.sendPart(t, st.all, upload, "x")).OK(t)
	wantLocked("parts")
}

// Ceph 16 takes a request on a sub-resource that it does not know for one on the bucket or the object.
func TestAnUnknownSubresourceIsNotTakenForItsParent(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	st.store.Put(t, "data", "listed", []byte("<secret/>"))
	encryption := st.Call(t, st.all, "GET /data?encryption", "")
	attributes := st.Call(t, st.all, "GET /data/listed?attributes", "", "X-Amz-Object-Attributes: ETag")
	switch rig.ChosenStore {
	case rig.Ceph:
		encryption.Want(t, 501, "NotImplemented", "the store behind the gateway does not implement")
		attributes.Want(t, 501, "NotImplemented", "the store behind the gateway does not implement")
	case rig.Garage:
		encryption.Want(t, 501, "NotImplemented")
		attributes.Want(t, 501, "NotImplemented", "the store behind the gateway does not implement")
	case rig.MinIO, rig.SeaweedFS:
		encryption.Want(t, 404, "ServerSideEncryptionConfigurationNotFoundError")
		attributes.OK(t)
	default:
		encryption.Want(t, 501, "NotImplemented")
		attributes.OK(t)
	}
	expect.Lacks(t, encryption.Body, "listed")
	expect.Lacks(t, attributes.Body, "secret")
	st.Call(t, st.all, "DELETE /other?encryption", "")
	st.store.Call(t, "HEAD /other", "").OK(t)
	st.Call(t, st.all, "PUT /absent?encryption", bodies["PutBucketEncryption"])
	st.store.Call(t, "HEAD /absent", "").Want(t, 404, "")
}
