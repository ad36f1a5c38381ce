package e2e

import (
	"crypto/md5"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// These tests run on every store. Each has requests that some store reads otherwise than S3 does.

// Garage has none of these features.
var hasVersions, hasTags, hasObjectLock = !rig.StoreIs(rig.Garage), !rig.StoreIs(rig.Garage), !rig.StoreIs(rig.Garage)

func skipUnless(t *testing.T, storeHasIt bool, feature string) {
	t.Helper()
	if !storeHasIt {
		t.Skipf("%s has no %s", rig.ChosenStore, feature)
	}
}

func md5ETag(content string) string { return fmt.Sprintf(`"%x"`, md5.Sum([]byte(content))) }

func (st *stack) seed(t *testing.T, bucket string, keys ...string) {
	t.Helper()
	for _, key := range keys {
		st.store.Put(t, bucket, key, []byte(contentOf(key)))
	}
}

func (st *stack) wantIntact(t *testing.T, bucket string, keys ...string) {
	t.Helper()
	listed := st.store.Keys(t, bucket)
	for _, key := range keys {
		expect.Equal(t, "the content of "+key, string(st.store.Get(t, bucket, key)), contentOf(key))
		expect.Equal(t, "whether "+key+" is listed", slices.Contains(listed, key), true)
	}
}

func TestOnlyTheBucketActionsCreateAndEmptyBuckets(t *testing.T) {
	t.Parallel()
	st := startVersioned(t)
	st.seed(t, "data", "dir/key")
	for _, route := range []string{"PUT /missing/key", "PUT /missing/dir/", "PUT /missing/dir/key", "POST /missing/key?uploads"} {
		st.Call(t, st.all, route, "").Want(t, 404, "NoSuchBucket")
	}
	st.Call(t, st.all, "PUT /missing/key", strings.Repeat("x", 100<<10)).Want(t, 404, "NoSuchBucket")
	// These make the gateway probe the store first.
	for _, headers := range [][]string{customerKey, {"X-Amz-Tagging: a=b"}} {
		expect.Equal(t, "whether the write fails", st.Call(t, st.all, "POST /missing/key?uploads", "", headers...).Status/100, 4)
	}
	st.putWithTrailer(t, "PUT /missing/key?partNumber=1&uploadId=1")
	st.store.Call(t, "HEAD /missing", "").Want(t, 404, "")

	st.Call(t, st.all, "DELETE /data", "").Want(t, 409, "BucketNotEmpty")
	st.wantIntact(t, "data", "dir/key")
	st.Call(t, st.all, "DELETE /data/dir/key", "").Want(t, 204, "")
	st.Call(t, st.all, "DELETE /data", "").Want(t, 204, "")
	if hasVersions {
		st.seed(t, "other", "key")
		st.Call(t, st.all, "DELETE /other/key", "").Want(t, 204, "")
		st.Call(t, st.all, "DELETE /other", "").Want(t, 409, "BucketNotEmpty")
	}
}

func TestAVersionThatDoesNotExistIsNotTheCurrentObject(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	const version = "0f0f0f0f-0f0f-4f0f-8f0f-0f0f0f0f0f0f"
	st.seed(t, "data", "key", "key?versionId="+version, "key?versionId=null")
	expect.Equal(t, "the version of a write", st.Call(t, st.all, "PUT /data/new", "x").OK(t).Header.Get("X-Amz-Version-Id"), "")
	// Stores differ in whether such an id is malformed or only unknown.
	expect.Equal(t, "whether a read fails", st.Call(t, st.all, "GET /data/key?versionId="+version, "").Status/100, 4)
	expect.Equal(t, "whether a copy fails", st.Call(t, st.all, "PUT /data/copy", "", "X-Amz-Copy-Source: data/key?versionId="+version).Status/100, 4)
	expect.Equal(t, "whether a delete has a clear outcome", slices.Contains([]int{204, 400}, st.Call(t, st.all, "DELETE /data/key?versionId="+version, "").Status), true)
	st.Call(t, st.all, "POST /data?delete", "<Delete><Object><Key>key</Key><VersionId>"+version+"</VersionId></Object></Delete>").OK(t)
	st.wantIntact(t, "data", "key")

	if copied := st.Call(t, st.all, "PUT /data/copy", "", "X-Amz-Copy-Source: data/key?versionId=null"); rig.StoreIs(rig.Versitygw) {
		// It knows the version null only in a bucket with versioning.
		copied.Want(t, 404, "NoSuchVersion")
		return
	}
	expect.Equal(t, "the copy", string(st.store.Get(t, "data", "copy")), contentOf("key"))
	st.Call(t, st.all, "DELETE /data/key?versionId=null", "").Want(t, 204, "")
	st.store.Call(t, "HEAD /data/key", "").Want(t, 404, "")
}

func TestASettingMeetsAConditionOnlyIfTheObjectGetsIt(t *testing.T) {
	t.Parallel()
	st := setup{tls: true}.start(t)
	st.Call(t, st.all, "PUT /locked", "", "X-Amz-Bucket-Object-Lock-Enabled: true")
	if !hasObjectLock {
		st.store.Call(t, "HEAD /locked", "").Want(t, 404, "")
		st.Call(t, st.all, "PUT /locked", "").OK(t)
	}
	st.seed(t, "data", "source")
	until := "X-Amz-Object-Lock-Retain-Until-Date: " + time.Now().Add(time.Hour).UTC().Format(time.RFC3339)
	for name, c := range map[string]struct {
		key, value string
		headers    []string
		// shownBy is the query of the read that shows the setting.
		shownBy string
		kept    bool
	}{
		"lock":       {"s3:object-lock-mode", "COMPLIANCE", []string{"X-Amz-Object-Lock-Mode: COMPLIANCE", until}, "?retention", hasObjectLock},
		"tag":        {"s3:RequestObjectTag/team", "blue", []string{"X-Amz-Tagging: team=blue", "X-Amz-Tagging-Directive: REPLACE"}, "?tagging", hasTags},
		"encryption": {"s3:x-amz-server-side-encryption", "AES256", []string{"X-Amz-Server-Side-Encryption: AES256"}, "", rig.StoreIs(rig.SeaweedFS)},
		"class": {
			"s3:x-amz-storage-class", "REDUCED_REDUNDANCY", []string{"X-Amz-Storage-Class: REDUCED_REDUNDANCY"}, "", rig.StoreIs(rig.MinIO),
		},
		"redirect": {
			"s3:x-amz-website-redirect-location", "/elsewhere", []string{"X-Amz-Website-Redirect-Location: /elsewhere", "X-Amz-Metadata-Directive: REPLACE"},
			"", !rig.StoreIs(rig.MinIO, rig.SeaweedFS),
		},
	} {
		demanding := st.limitedTo(t, allowAll, fixture.Deny("s3:PutObject", "*", `"StringNotEquals":{"`+c.key+`":"`+c.value+`"}`))
		for way, header := range map[string]string{"put": contentMD5("x"), "copy": "X-Amz-Copy-Source: data/source"} {
			path := "/locked/" + name + "-" + way
			written := st.Call(t, demanding, "PUT "+path, map[string]string{"put": "x"}[way], append([]string{header}, c.headers...)...)
			expect.Equal(t, fmt.Sprintf("whether %s is written (%d %s)", path, written.Status, written.Message), written.Status == 200, c.kept)
			if stored := st.store.Call(t, "GET "+path+c.shownBy, ""); c.kept {
				expect.Contains(t, stored.Body+fmt.Sprint(stored.Header), c.value)
			} else {
				st.store.Call(t, "HEAD "+path, "").Want(t, 404, "")
			}
		}
	}
}

func TestACopyThatIsRefusedLeavesItsDestination(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	st.seed(t, "data", "source", "destination")
	copied := st.Call(t, st.all, "PUT /data/destination", "", "X-Amz-Copy-Source: data/source", "X-Amz-Tagging: a=b", "X-Amz-Tagging-Directive: REPLACE")
	if hasTags {
		copied.OK(t)
		return
	}
	copied.Want(t, 501, "NotImplemented", "keeps no tags")
	st.wantIntact(t, "data", "destination")
	st.Call(t, st.all, "PUT /data/destination", "", "X-Amz-Copy-Source: data/source", "X-Amz-Tagging-Directive: REPLACE").OK(t)
}

func TestOneWriterWinsAcrossReplicas(t *testing.T) {
	t.Parallel()
	st := startVersioned(t)
	replicas := []*rig.Server{st.Server, st.site.Start(t)}
	race := func(send func(replica *rig.Server, content string) rig.Response) (winner string) {
		var winners atomic.Int32
		var writers sync.WaitGroup
		for i := range 4 {
			writers.Go(func() {
				content := fmt.Sprint("writer ", i, " at ", time.Now().UnixNano())
				if response := send(replicas[i%2], content); response.Status == 200 && winners.Add(1) == 1 {
					winner = content
				} else if lostItsLock := response.Status == 500 && rig.StoreIs(rig.SeaweedFS); response.Status != 200 && !lostItsLock {
					if err := response.Is(412, failed); err != nil {
						t.Error(err)
					}
				}
			})
		}
		writers.Wait()
		expect.Equal(t, "the writers that won", winners.Load(), 1)
		return winner
	}
	for round := range 8 {
		bucket, key := []string{"data", "other"}[round%2], "log/"+strconv.Itoa(round)
		route := "PUT /" + bucket + "/" + key
		winner := race(func(replica *rig.Server, content string) rig.Response {
			return replica.Call(t, st.all, route, content, string(ifAbsent))
		})
		// In a bucket with versions Ceph refuses every If-Match.
		if first := md5ETag(winner); bucket == "data" {
			winner = race(func(replica *rig.Server, content string) rig.Response {
				return replica.Call(t, st.all, route, content, "If-Match: "+first)
			})
		}
		expect.Equal(t, "the object", string(st.store.Get(t, bucket, key)), winner)
	}
	usesLocks := rig.StoreIs(rig.Garage, rig.Ceph)
	_, err := os.Stat(st.site.Path("state", "locks"))
	expect.Equal(t, "whether the replicas took file locks", err == nil, usesLocks)
}

func TestADeleteOfWhatIsGoneSucceedsUnlessItNamesAnETag(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	for _, header := range []string{"X-Amz-If-Match-Size: 1", "X-Amz-If-Match-Last-Modified-Time: Mon, 01 Jan 2001 00:00:00 GMT"} {
		st.Call(t, st.all, "DELETE /data/gone", "", header).Want(t, 204, "")
		st.Call(t, st.all, "DELETE /absent/gone", "", header).Want(t, 404, "NoSuchBucket")
	}
	st.Call(t, st.all, "DELETE /data/gone", "", string(ifWrongETag)).Want(t, 412, failed)
	const objects = "<Object><Key>gone</Key><Size>1</Size></Object><Object><Key>too</Key></Object>"
	batch := st.Call(t, st.all, "POST /data?delete", "<Delete>"+objects+"</Delete>").OK(t).Body
	expect.Equal(t, "the keys that count as deleted", strings.Count(batch, "<Deleted>"), 2)
	expect.Lacks(t, st.Call(t, st.all, "POST /data?delete", "<Delete><Quiet>true</Quiet>"+objects+"</Delete>").OK(t).Body, "<Key>")
}

func TestABucketsFirstLifecycleRule(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	if rig.StoreIs(rig.Versitygw) {
		st.Call(t, st.all, "GET /data?lifecycle", "").Want(t, 501, "NotImplemented")
		return
	}
	rules := func(filter string) string {
		return "<LifecycleConfiguration><Rule><ID>old</ID><Status>Enabled</Status><Filter>" + filter +
			"</Filter><Expiration><Days>30</Days></Expiration></Rule></LifecycleConfiguration>"
	}
	st.Call(t, st.all, "GET /data?lifecycle", "").Want(t, 404, "NoSuchLifecycleConfiguration")
	st.Call(t, st.all, "PUT /data?lifecycle", rules("<Prefix>tmp/</Prefix>")).OK(t)
	expect.Contains(t, st.Call(t, st.all, "GET /data?lifecycle", "").OK(t).Body, "<Days>30</Days>")
	if tagged := st.Call(t, st.all, "PUT /data?lifecycle", rules("<Tag><Key>a</Key><Value>b</Value></Tag>")); hasTags {
		tagged.OK(t)
	} else {
		tagged.Want(t, 501, "NotImplemented", "ignores the tags")
	}
}
