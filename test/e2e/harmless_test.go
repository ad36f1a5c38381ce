package e2e

import (
	"encoding/base64"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/minio/minio-go/v7/pkg/signer"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// The tests of this file show that what S3 takes and cannot change a request's meaning is taken here too.

func TestAnACLThatGrantsNothing(t *testing.T) {
	t.Parallel()
	st := setup{spy: true}.start(t)
	c := st.limitedTo(t, fixture.Allow("s3:PutObject s3:CreateBucket", "*"))
	for _, acl := range []string{"X-Amz-Acl: private", "X-Amz-Acl: bucket-owner-full-control"} {
		st.Call(t, c, "PUT /data/key", "x", acl).OK(t)
		st.Call(t, c, "POST /data/key?uploads", "", acl).OK(t)
	}
	st.Call(t, c, "PUT /new", "", "X-Amz-Acl: private").OK(t)
	st.spy.Take()

	client := st.SDK(st.all)
	acl, err := client.GetObjectAcl(t.Context(), &s3.GetObjectAclInput{Bucket: data, Key: new("key")})
	expect.NoError(t, err)
	expect.Equal(t, "the grant", []string{*acl.Grants[0].Grantee.ID, string(acl.Grants[0].Permission)}, []string{*acl.Owner.ID, "FULL_CONTROL"})
	_, err = client.PutBucketAcl(t.Context(), &s3.PutBucketAclInput{
		Bucket: data, AccessControlPolicy: &types.AccessControlPolicy{Owner: acl.Owner, Grants: acl.Grants},
	})
	expect.NoError(t, err)
	st.Call(t, st.all, "PUT /data/key?acl", "", "X-Amz-Acl: private").OK(t)
	public := strings.Replace(st.Call(t, st.all, "GET /data?acl", "").OK(t).Body,
		"</Grantee>", "<URI>http://acs.amazonaws.com/groups/global/AllUsers</URI></Grantee>", 1)
	st.Call(t, st.all, "PUT /data?acl", public).Want(t, 501, "NotImplemented", "around the policies")
	st.Call(t, st.all, "PUT /data/key?acl", "", "X-Amz-Acl: public-read").Want(t, 501, "NotImplemented")
	st.Call(t, st.all, "GET /data/absent?acl", "").Want(t, 404, "NoSuchKey")
	st.Call(t, st.all, "GET /absent/key?acl", "").Want(t, 404, "NoSuchBucket")
	st.Call(t, st.all, "GET /absent?acl", "").Want(t, 404, "NoSuchBucket")
	for _, sent := range st.spy.Take() {
		expect.Equal(t, "what the store was asked", sent.Method+sent.URL.RawQuery, "HEAD")
	}
}

func TestSettingsThatNobodyCanSetAreAbsent(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	for setting, code := range map[string]string{
		"policy": "NoSuchBucketPolicy", "cors": "NoSuchCORSConfiguration", "website": "NoSuchWebsiteConfiguration",
		"replication": "ReplicationConfigurationNotFoundError", "publicAccessBlock": "NoSuchPublicAccessBlockConfiguration",
		"notification": "", "logging": "", "accelerate": "", "requestPayment": "", "inventory": "", "metrics&id=1": "NoSuchConfiguration",
	} {
		status := map[bool]int{true: 200, false: 404}[code == ""]
		st.Call(t, st.all, "GET /data?"+setting, "").Want(t, status, code)
		st.Call(t, st.all, "GET /absent?"+setting, "").Want(t, 404, "NoSuchBucket")
		st.Call(t, st.all, "PUT /data?"+setting, "<Any/>").Want(t, 501, "NotImplemented")
		st.Call(t, st.all, "DELETE /data?"+setting, "").Want(t, 501, "NotImplemented")
	}
}

func TestParametersOfAnApplication(t *testing.T) {
	t.Parallel()
	st := setup{spy: true}.start(t)
	presigned := func(c rig.Credentials, query string) rig.Response {
		return rig.Send(t, st.HTTP, st.presign(t, c, "PUT /data/key?"+query, "content", time.Now(), "600"))
	}
	md5Of := func(content string) string {
		return rig.Param("Content-MD5", strings.TrimPrefix(contentMD5(content), "Content-Md5: "))
	}
	presigned(st.all, "Content-Type=text%2Fcsv&Cache-Control=no-store&x-amz-meta-by=me&x-amz-acl=private"+md5Of("content")).OK(t)
	mismatch := "BadDigest"
	if rig.StoreIs(rig.Garage) {
		mismatch = "InvalidDigest"
	}
	presigned(st.all, "a=b"+md5Of("other")).Want(t, 400, mismatch)
	presigned(st.all, "x-amz-acl=public-read").Want(t, 501, "NotImplemented")
	presigned(st.limitedTo(t, fixture.Allow("s3:PutObject", "*")), "x-amz-tagging=a%3Db").Want(t, 403, "AccessDenied", "s3:PutObjectTagging")

	got := st.Call(t, st.all, "GET /data/key?x-customer=7&x-customer=8&extract=true", "").OK(t)
	expect.Equal(t, "what the store was asked", st.lastSent().RequestURI, "/data/key")
	expect.Equal(t, "the headers", []string{got.Header.Get("Content-Type"), got.Header.Get("Cache-Control"), got.Header.Get("X-Amz-Meta-By")},
		[]string{"text/csv", "no-store", "me"})
	for _, query := range []string{"unheard-of", "unheard-of=", "torrent=1"} {
		st.Call(t, st.all, "GET /data/key?"+query, "").Want(t, 501, "NotImplemented")
	}
}

func TestAPayloadHashOutsideTheSignedHeaders(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	put := func(signed, stated string) rig.Response {
		request := st.Request(t, "PUT /data/key", "content")
		request.Header.Del("X-Amz-Content-Sha256")
		expect.NoError(t, rig.Signer().SignHTTP(t.Context(), rig.AWSKey(st.all), request, signed, "s3", rig.Region, time.Now()))
		request.Header.Set("X-Amz-Content-Sha256", stated)
		return rig.Send(t, st.HTTP, request)
	}
	put(rig.Hash("content"), rig.Hash("content")).OK(t)
	put(rig.Hash("other"), "UNSIGNED-PAYLOAD").Want(t, 403, "SignatureDoesNotMatch")
}

func TestARefusedHeadBucketNamesOnlyTheRegion(t *testing.T) {
	t.Parallel()
	st := setup{spy: true}.start(t)
	c := st.as(t, "writeonly")
	for _, route := range []string{"HEAD /data", "HEAD /absent"} {
		for _, response := range []rig.Response{st.Call(t, c, route, ""), rig.Send(t, st.HTTP, st.Request(t, route, ""))} {
			expect.Equal(t, "the region", response.Want(t, 403, "").Header.Get("X-Amz-Bucket-Region"), rig.Region)
		}
	}
	st.spy.WantNothing(t)
}

func TestABucketIsCreatedWithItsTags(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	create := func(c rig.Credentials, team string) rig.Response {
		return st.Call(t, c, "PUT /new", "<CreateBucketConfiguration><Tags><Tag><Key>team</Key><Value>"+team+"</Value></Tag></Tags></CreateBucketConfiguration>")
	}
	create(st.limitedTo(t, fixture.Allow("s3:CreateBucket", "*")), "a").Want(t, 403, "AccessDenied", "s3:TagResource")
	c := st.limitedTo(t, fixture.Allow("s3:CreateBucket s3:TagResource", "*",
		`"StringEquals":{"aws:RequestTag/team":"a"}`, `"ForAllValues:StringEquals":{"aws:TagKeys":"team"}`))
	create(c, "b").Want(t, 403, "AccessDenied")
	if !hasTags {
		create(c, "a").Want(t, 501, "NotImplemented")
		st.store.Call(t, "HEAD /new", "").Want(t, 404, "")
		return
	}
	create(c, "a").OK(t)
	create(st.all, "b").Want(t, 409, "BucketAlreadyOwnedByYou")
	expect.Equal(t, "the tag", element(t, st.store.Call(t, "GET /new?tagging", ""), "Value"), "a")
}

func TestBodiesAndDatesThatAWSTakes(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	for _, root := range []string{"CompletedMultipartUpload", "MultipartUpload"} {
		upload := st.beginUpload(t, st.all, "/data/key")
		body := strings.ReplaceAll(st.sendPart(t, st.all, upload, root), "CompleteMultipartUpload", root)
		st.Call(t, st.all, "POST "+upload, `<?xml version="1.0" encoding="ISO-8859-1"?>`+"\r\n"+body).OK(t)
		expect.Equal(t, "the object", string(st.store.Get(t, "data", "key")), root)
	}
	t.Run("dates", func(t *testing.T) {
		skipUnless(t, hasObjectLock, "object lock")
		st.Call(t, st.all, "PUT /locked", "", "X-Amz-Bucket-Object-Lock-Enabled: true").OK(t)
		st.store.Put(t, "locked", "key", nil)
		for _, date := range []string{"2090-01-01T00:00:00", "2090-01-02T01:00:00.123456+0100", "20900103T000000Z", "2090-01-04"} {
			body := "<ObjectLockRetention><Mode>GOVERNANCE</Mode><RetainUntilDate>" + date + "</RetainUntilDate></ObjectLockRetention>"
			st.Call(t, st.all, "PUT /locked/key?retention", body, "X-Amz-Bypass-Governance-Retention: true").OK(t)
		}
		expect.Contains(t, st.store.Call(t, "GET /locked/key?retention", "").Body, "2090-01-04T00:00:00")
	})

	st.Call(t, st.all, "PUT /data/key", "x", "Content-Md5: ").Want(t, 400, "InvalidDigest")
	for _, policy := range []string{`{"EXPIRATION":"2999-01-01T00:00:00Z","conditions":[{"key":"key"}]}`, "{", `{"expiration":"2999-01-01T00:00:00Z"}`} {
		encoded := base64.StdEncoding.EncodeToString([]byte(policy))
		f := slices.DeleteFunc(st.signForm(st.all), func(field [2]string) bool { return field[0] == "policy" || field[0] == "x-amz-signature" })
		f = f.with("policy", encoded).with("x-amz-signature", signer.PostPresignSignatureV4(encoded, time.Now(), st.all.SecretAccessKey, rig.Region))
		st.postForm(t, f.with("key", "key"), "x").Want(t, 400, "InvalidPolicyDocument")
	}
}

func TestOneOddKeySpoilsNoOther(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	skipUnless(t, !rig.StoreIs(rig.SeaweedFS), "keys with a backslash")
	keys := []string{"dir/.hidden", `dir/a\x2db.mount`, "dir/z"}
	if rig.ChosenStore == rig.Ceph {
		keys = slices.Insert(keys, 1, "dir//a")
	}
	for _, key := range keys {
		st.store.Put(t, "data", key, nil)
	}
	var listed []string
	var batch types.Delete
	for pages := s3.NewListObjectsV2Paginator(st.SDK(st.all), &s3.ListObjectsV2Input{Bucket: data, MaxKeys: new(int32(1))}); pages.HasMorePages(); {
		page, err := pages.NextPage(t.Context())
		expect.NoError(t, err)
		for _, object := range page.Contents {
			listed, batch.Objects = append(listed, *object.Key), append(batch.Objects, types.ObjectIdentifier{Key: object.Key})
		}
	}
	expect.Equal(t, "the listing", listed, keys)
	expect.Equal(t, "the key after a marker", element(t, st.Call(t, st.all, "GET /data?marker="+url.QueryEscape(`dir/a\x2db.mount`), ""), "Key"), "dir/z")
	if response := st.Call(t, st.all, "GET /data?prefix=dir/.", ""); rig.ChosenStore != rig.MinIO || response.Status == http.StatusOK {
		expect.Equal(t, "the dotfile", element(t, response, "Key"), "dir/.hidden")
	}

	result, err := st.SDK(st.all).DeleteObjects(t.Context(), &s3.DeleteObjectsInput{Bucket: data, Delete: &batch})
	expect.NoError(t, err)
	expect.Contains(t, *result.Errors[0].Message, "--upstream-keys=opaque")
	st.wantKeys(t, keys[1:len(keys)-1]...)
}

func TestOpaqueKeys(t *testing.T) {
	t.Parallel()
	const flag = "--upstream-keys=opaque"
	keys := []string{"a%5Cx2db.mount", "a//b", "/a"}
	var st *stack
	if rig.StoreIs(rig.Ceph, rig.Garage, rig.SeaweedFS) {
		st = setup{spy: true, args: []string{flag}}.start(t)
	} else {
		st = stubbed(t, succeed, flag)
	}
	// The flag does not let through what the store is known to take for another key.
	kept := map[rig.StoreKind]int{rig.Versitygw: 3, rig.Ceph: 3, rig.Garage: 2}[rig.ChosenStore]
	for _, key := range keys[kept:] {
		st.Call(t, st.all, "PUT /data/"+key, key).Want(t, 400, "InvalidArgument", "this store")
	}
	for _, key := range keys[:kept] {
		st.Call(t, st.all, "PUT /data/"+key, key).OK(t)
		expect.Equal(t, "what the store was asked", st.lastSent().RequestURI, "/data/"+key)
	}
	if st.store != nil {
		st.wantKeys(t, map[rig.StoreKind][]string{rig.Ceph: {"/a", "a//b", `a\x2db.mount`}, rig.Garage: {"a//b", `a\x2db.mount`}}[rig.ChosenStore]...)
	}
	for _, key := range []string{"a/../b", "a/./b", "a%00"} {
		st.Call(t, st.all, "PUT /data/"+key, "").Want(t, 400, "InvalidArgument")
	}
}

func TestAParameterThatMeansNothingToItsOperationIsDropped(t *testing.T) {
	t.Parallel()
	st := stubbed(t, func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<ListAllMyBucketsResult/>") })
	for route, want := range map[string]string{
		"GET /data?uploads&max-keys=1000":                  "uploads",
		"GET /?max-keys=1":                                 "max-buckets",
		"GET /data?versions&marker=":                       "versions",
		"GET /data?list-type=2&marker=a":                   "list-type",
		"GET /data?location&prefix=a&delimiter=/":          "location",
		"GET /data/key?max-parts=1&prefix=../":             "",
		"PUT /data/key?response-content-type=text%2Fplain": "",
	} {
		st.Call(t, st.all, route, "").OK(t)
		expect.Equal(t, route, strings.Join(slices.Sorted(maps.Keys(st.lastSent().URL.Query())), " "), want)
	}
	for _, route := range []string{"DELETE /data?versionId=1", "PUT /data/key?versionId=1", "DELETE /data/key?partNumber=1", "GET /data?versions&uploads", "GET /data/key?annotation"} {
		st.Call(t, st.all, route, "").Want(t, 501, "NotImplemented")
	}
	// A parameter that is dropped meets no condition.
	c := st.limitedTo(t, fixture.Allow("s3:*", "*", `"StringEquals":{"s3:prefix":"a"}`))
	st.Call(t, c, "HEAD /data?prefix=a", "").Want(t, 403, "")
}

func TestABadValueInADocumentIsMalformedXML(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed)
	for route, body := range map[string]string{
		"PUT /data/key?retention":  "<Retention><Mode>FOREVER</Mode></Retention>",
		"PUT /data/key?legal-hold": "<LegalHold><Status>MAYBE</Status></LegalHold>",
		"PUT /data?lifecycle":      "<LifecycleConfiguration><Rule><Expiration><Date>soon</Date></Expiration></Rule></LifecycleConfiguration>",
	} {
		st.Call(t, st.all, route, body).Want(t, 400, "MalformedXML", "must be")
	}
	st.spy.WantNothing(t)
}
