package e2e

import (
	"compress/gzip"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

func element(t *testing.T, response rig.Response, name string) string {
	t.Helper()
	match := regexp.MustCompile("<" + name + ">(.*?)</").FindStringSubmatch(response.OK(t).Body)
	if match == nil {
		t.Fatalf("there is no <%s> in %s", name, response.Body)
	}
	return match[1]
}

func TestSettingsReachTheStore(t *testing.T) {
	t.Parallel()
	skipUnless(t, hasObjectLock, "object lock")
	st := setup{}.start(t)
	st.Call(t, st.all, "PUT /locked", "", "X-Amz-Bucket-Object-Lock-Enabled: true").OK(t)
	version := st.Call(t, st.all, "PUT /locked/key", "x").OK(t).Header.Get("X-Amz-Version-Id")
	const tags = "<Tagging><TagSet><Tag><Key>a b</Key><Value>c+d</Value></Tag></TagSet></Tagging>"
	until := time.Now().Add(time.Hour).UTC().Format(time.RFC3339)
	for _, c := range []struct{ path, body, shows string }{
		{"/data?versioning", "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>", "Enabled"},
		{"/data?tagging", tags, "c+d"},
		{"/locked/key?tagging", tags, "c+d"},
		{"/locked/key?retention", "<Retention><Mode>GOVERNANCE</Mode><RetainUntilDate>" + until + "</RetainUntilDate></Retention>", strings.TrimSuffix(until, "Z")},
		{"/locked/key?legal-hold", "<LegalHold><Status>OFF</Status></LegalHold>", "OFF"},
		{"/locked?object-lock", "<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled><Rule><DefaultRetention><Mode>GOVERNANCE</Mode><Days>3</Days></DefaultRetention></Rule></ObjectLockConfiguration>", "<Days>3<"},
	} {
		if response := st.Call(t, st.all, "PUT "+c.path, c.body); response.Status/100 != 2 {
			t.Errorf("PUT %s: %d %s", c.path, response.Status, response.Body)
		}
		expect.Contains(t, st.Call(t, st.all, "GET "+c.path, "").OK(t).Body, c.shows)
	}
	st.Call(t, st.all, "PUT /other/key", "x", "X-Amz-Tagging: a=gone").OK(t)
	st.Call(t, st.all, "DELETE /other/key?tagging", "").Want(t, 204, "")
	expect.Lacks(t, st.Call(t, st.all, "GET /other/key?tagging", "").OK(t).Body, "gone")
	if attributes := st.Call(t, st.all, "GET /locked/key?attributes", "", "X-Amz-Object-Attributes: ObjectSize"); rig.ChosenStore == rig.Ceph {
		attributes.Want(t, 501, "NotImplemented")
	} else {
		expect.Equal(t, "the size", element(t, attributes, "ObjectSize"), "1")
	}
	expect.Equal(t, "the version", element(t, st.Call(t, st.all, "GET /locked?versions", ""), "VersionId"), version)
	if locked := st.Call(t, st.all, "DELETE /locked/key?versionId="+version, ""); rig.ChosenStore == rig.MinIO {
		locked.Want(t, 400, "InvalidRequest", "WORM")
	} else {
		locked.Want(t, 403, "AccessDenied", "the store denied it")
	}
}

func TestMultipartOperations(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	st.store.Put(t, "other", "source", []byte("0123456789"))
	begin := func() string {
		return "uploadId=" + element(t, st.Call(t, st.all, "POST /data/a%20b?uploads", ""), "UploadId")
	}
	kept, dropped := begin(), begin()
	etag := element(t, st.Call(t, st.all, "PUT /data/a%20b?partNumber=1&"+kept, "", "X-Amz-Copy-Source: other/source", "X-Amz-Copy-Source-Range: bytes=2-5"), "ETag")
	expect.Equal(t, "the part's size", element(t, st.Call(t, st.all, "GET /data/a%20b?"+kept, ""), "Size"), "4")
	uploads := st.Call(t, st.all, "GET /data?uploads", "").OK(t).Body
	expect.Contains(t, uploads, kept[len("uploadId="):])
	st.Call(t, st.all, "DELETE /data/a%20b?"+dropped, "").Want(t, 204, "")
	done := st.Call(t, st.all, "POST /data/a%20b?"+kept, "<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>"+etag+"</ETag></Part></CompleteMultipartUpload>")
	expect.Equal(t, "the location", element(t, done, "Location"), "https://"+st.S3+"/data/a%20b")
	expect.Equal(t, "the object", string(st.store.Get(t, "data", "a b")), "2345")
	st.wantKeys(t, "a b")

	for _, response := range []rig.Response{
		done.OK(t), st.Call(t, st.all, "GET /", "").OK(t), st.Call(t, st.all, "GET /data", "").OK(t), st.Call(t, st.all, "PUT /made", "").OK(t),
		st.Call(t, st.all, "GET /absent", "").Want(t, 404, "NoSuchBucket"),
	} {
		expect.Lacks(t, uploads+response.Body+fmt.Sprint(response.Header), st.store.Key.AccessKeyID, strings.TrimPrefix(st.store.URL, "http://"))
	}
}

func TestObjectsPassUnchanged(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	var packed strings.Builder
	zip := gzip.NewWriter(&packed)
	_, err := zip.Write(fixture.Content(1000))
	expect.NoError(t, errors.Join(err, zip.Close()))
	etag := st.Call(t, st.all, "PUT /data/key", packed.String(), "Content-Encoding: gzip", "Cache-Control: max-age=5", "X-Amz-Meta-Note: two  spaces").OK(t).Header.Get("Etag")
	for _, accepts := range []string{"identity", "gzip"} {
		got := st.Call(t, st.all, "GET /data/key?response-content-type=text/x-mine", "", "Accept-Encoding: "+accepts).OK(t)
		expect.Equal(t, "the content", got.Body, packed.String())
		for name, want := range map[string]string{"Content-Encoding": "gzip", "Cache-Control": "max-age=5", "X-Amz-Meta-Note": "two  spaces", "Content-Type": "text/x-mine"} {
			expect.Equal(t, name, got.Header.Get(name), want)
		}
	}
	expect.Equal(t, "a range", st.Call(t, st.all, "GET /data/key", "", "Range: bytes=10-19").Want(t, 206, "").Body, packed.String()[10:20])
	st.Call(t, st.all, "GET /data/key", "", "Range: bytes=5000-").Want(t, 416, "InvalidRange")
	st.Call(t, st.all, "GET /data/key", "", "If-None-Match: "+etag).Want(t, 304, "")
	st.Call(t, st.all, "PUT /data/key", "x", "If-None-Match: *").Want(t, 412, "PreconditionFailed")
	st.Call(t, st.all, "GET /data/absent", "").Want(t, 404, "NoSuchKey")
	const otherOwner = "X-Amz-Expected-Bucket-Owner: 123456789012" // which only some stores heed
	st.Call(t, st.all, "HEAD /data/key", "", otherOwner).Want(t, st.store.Call(t, "HEAD /data/key", "", otherOwner).Status, "")
	st.Call(t, st.all, "HEAD /data/absent", "").Want(t, 404, "")
}

func TestEarlyRefusalOfAnUploadReachesTheClient(t *testing.T) {
	t.Parallel()
	for _, s := range []setup{{}, {tls: true}} {
		st := s.start(t)
		// boto3 reads nothing until it has sent all.
		whole := st.dial(t, st.head(t, st.all, "PUT /absent/key", 20<<20)+strings.Repeat("x", 20<<20))
		whole.readResponse(t).Want(t, 404, "NoSuchBucket")
		for range 5 {
			conn := st.dial(t, st.head(t, st.all, "PUT /absent/key", 20<<20))
			go func() { _, _ = conn.Write(make([]byte, 20<<20)) }() // the response may cut it short
			conn.readResponse(t).Want(t, 404, "NoSuchBucket")
		}
	}
}

func TestBatchDeleteIsAuthorizedKeyByKey(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	var batch types.Delete
	for _, key := range []string{"mine/<a>", "theirs/&b", "mine/c"} {
		st.store.Put(t, "data", key, nil)
		batch.Objects = append(batch.Objects, types.ObjectIdentifier{Key: &key})
	}
	batch.Objects[2].VersionId = new("null")
	result, err := st.SDK(st.limitedTo(t, fixture.Allow("s3:DeleteObject", "data/mine/*"))).DeleteObjects(t.Context(), &s3.DeleteObjectsInput{Bucket: data, Delete: &batch})
	expect.NoError(t, err)
	var outcomes []string
	for _, deleted := range result.Deleted {
		outcomes = append(outcomes, *deleted.Key)
	}
	for _, failure := range result.Errors {
		outcomes = append(outcomes, *failure.Key+" "+*failure.Code)
	}
	expect.Equal(t, "the result", outcomes, []string{"mine/<a>", "theirs/&b AccessDenied", "mine/c AccessDenied"})
	st.wantKeys(t, "mine/c", "theirs/&b")
}

func TestBucketListShowsWhatTheCallerMaySee(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	expect.Contains(t, st.Call(t, st.all, "GET /", "").OK(t).Body, "<Name>data<", "<Name>other<")
	limited := st.Call(t, st.limitedTo(t, fixture.Allow("s3:ListBucket", "other")), "GET /?max-buckets=1", "").OK(t).Body
	expect.Contains(t, limited, "<Name>other<")
	expect.Lacks(t, limited, ">data<", "ContinuationToken")
}

func TestVirtualHosts(t *testing.T) {
	t.Parallel()
	st := setup{args: []string{"--s3-domain", "s3.localhost"}}.start(t)
	c := st.limitedTo(t, fixture.Allow("s3:*", "data data/*"))
	call := func(host, route, body string) rig.Response {
		request := st.Request(t, route, body)
		request.Host = host
		return rig.Send(t, st.HTTP, rig.Sign(t, request, c, time.Now()))
	}
	call("data.s3.localhost:9000", "PUT /other/key", "x").OK(t)
	call("Data.S3.localhost", "PUT /minio/admin/v3/key", "x").OK(t)
	call("s3.localhost", "PUT /data/path-style", "x").OK(t)
	call("other.s3.localhost", "PUT /data/key", "x").Want(t, 403, "AccessDenied")
	expect.Contains(t, call("data.s3.localhost", "GET /", "").OK(t).Body, "<Key>other/key<")
	st.wantKeys(t, "minio/admin/v3/key", "other/key", "path-style")
}
