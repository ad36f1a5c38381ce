package e2e

import (
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"

	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

const failed = "PreconditionFailed"

// startVersioned returns a stack whose bucket "other" has versions if the store can keep them, since Ceph 16 ignores more there.
func startVersioned(t *testing.T) *stack {
	t.Helper()
	st := setup{}.start(t)
	if hasVersions {
		st.setVersioning(t, "other", "Enabled")
	}
	return st
}

func (st *stack) setVersioning(t *testing.T, bucket, status string) {
	t.Helper()
	st.store.Call(t, "PUT /"+bucket+"?versioning", "<VersioningConfiguration><Status>"+status+"</Status></VersioningConfiguration>").OK(t)
}

func TestWriteOnceRecipe(t *testing.T) {
	t.Parallel()
	st := startVersioned(t)
	var recipe string
	for _, block := range rig.Blocks(t, "docs/policy.md", "json") {
		if strings.Contains(block, "s3:if-none-match") {
			recipe = strings.ReplaceAll(block, "ledger/*", "*")
		}
	}
	c := st.Login(t, st.site.Client(t, "readwrite"), rig.Param("Policy", recipe))
	const once = string(ifAbsent)
	for _, bucket := range []string{"data", "other"} {
		key := "/" + bucket + "/key"
		first, late := st.beginUpload(t, c, key), st.beginUpload(t, c, key, once)
		lateParts := st.sendPart(t, c, late, "late")
		st.Call(t, c, "POST "+first, st.sendPart(t, c, first, "first"), once).OK(t)

		st.Call(t, c, "PUT "+key, "x").Want(t, 403, "AccessDenied")
		st.Call(t, c, "PUT "+key, "x", once).Want(t, 412, failed)
		st.Call(t, c, "PUT "+key, strings.Repeat("x", 3<<20), once).Want(t, 412, failed)
		st.Call(t, c, "PUT "+key, "x", string(ifNotSomeETag)).Want(t, 501, "NotImplemented", "must be *")
		st.Call(t, c, "PUT "+key, "", once, "X-Amz-Copy-Source: data/key").Want(t, 501, "NotImplemented", "--upstream-conditions=copy")
		st.Call(t, c, "POST "+key+"?uploads", "", once).Want(t, 412, failed)
		st.Call(t, c, "POST "+late, lateParts).Want(t, 412, failed)

		again := st.beginUpload(t, c, key)
		parts := st.sendPart(t, c, again, "again")
		st.Call(t, c, "POST "+again, parts).Want(t, 403, "AccessDenied")
		st.Call(t, c, "POST "+again, parts, once).Want(t, 412, failed)
		expect.Equal(t, "the object", string(st.store.Get(t, bucket, "key")), "first")
	}
}

func TestOnlyOneOfManyWritersCreatesAKey(t *testing.T) {
	t.Parallel()
	st := startVersioned(t)
	var created atomic.Int32
	var wg sync.WaitGroup
	for i := range 12 {
		wg.Go(func() {
			if st.Call(t, st.all, "PUT /other/key", strconv.Itoa(i), string(ifAbsent)).Status == http.StatusOK {
				created.Add(1)
			}
		})
	}
	wg.Wait()
	expect.Equal(t, "the writers that passed", created.Load(), 1)
}

func TestBatchDeleteWaitsForAKeyLock(t *testing.T) {
	t.Parallel()
	var writing, overlaps atomic.Int32
	st := stubbed(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Etag", `"e"`)
		if r.Method == http.MethodHead || strings.Contains(r.URL.Path, backend.ProbePrefix) {
			return
		}
		overlaps.Add(writing.Add(1) - 1)
		time.Sleep(10 * time.Millisecond)
		writing.Add(-1)
		_, _ = io.WriteString(w, "<DeleteResult/>")
	})
	const a, b = "<Object><Key>a</Key><ETag>e</ETag></Object>", "<Object><Key>b</Key><ETag>e</ETag></Object>"
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() { st.Call(t, st.all, "POST /data?delete", "<Delete>"+a+b+a+"</Delete>").OK(t) })
		wg.Go(func() { st.Call(t, st.all, "POST /data?delete", "<Delete>"+b+a+"</Delete>").OK(t) })
		wg.Go(func() { st.Call(t, st.all, "PUT /data/a", "x", "If-Match: e").OK(t) })
	}
	wg.Wait()
	expect.Equal(t, "the writes that overlapped", overlaps.Load(), 0)
}

func TestAPreconditionIsEnforcedOrRefused(t *testing.T) {
	t.Parallel()
	st := startVersioned(t)
	const wrong = string(ifWrongETag)
	for _, bucket := range []string{"data", "other"} {
		key := "/" + bucket + "/key"
		etag := st.Call(t, st.all, "PUT "+key, "old").OK(t).Header.Get("Etag")
		upload := st.beginUpload(t, st.all, key)
		batch := func(condition string) rig.Response {
			return st.Call(t, st.all, "POST /"+bucket+"?delete", "<Delete><Object><Key>key</Key>"+condition+"</Object></Delete>")
		}
		st.Call(t, st.all, "PUT "+key, "new", wrong).Want(t, 412, failed)
		st.Call(t, st.all, "PUT "+key+"-absent", "new", wrong).Want(t, 404, "NoSuchKey")
		st.Call(t, st.all, "POST "+upload, st.sendPart(t, st.all, upload, "new"), wrong).Want(t, 412, failed)
		st.Call(t, st.all, "DELETE "+key, "", wrong).Want(t, 412, failed)
		st.Call(t, st.all, "DELETE "+key, "", "X-Amz-If-Match-Size: 99").Want(t, 412, failed)
		st.Call(t, st.all, "DELETE "+key, "", "X-Amz-If-Match-Last-Modified-Time: Mon, 01 Jan 2001 00:00:00 GMT").Want(t, 412, failed)
		st.Call(t, st.all, "PUT "+key+"-copy", "", "X-Amz-Copy-Source: "+key, `X-Amz-Copy-Source-If-Match: "0"`).Want(t, 412, failed)
		st.Call(t, st.all, "PUT "+upload+"&partNumber=1", "", "X-Amz-Copy-Source: "+key, "X-Amz-Copy-Source-If-None-Match: "+etag).Want(t, 412, failed)
		for _, condition := range []string{"<ETag>0</ETag>", "<Size>99</Size>", "<LastModifiedTime>2001-01-01T00:00:00Z</LastModifiedTime>"} {
			expect.Equal(t, "the key's error", element(t, batch(condition), "Code"), failed)
		}
		st.Call(t, st.all, "PUT "+key, "new", "If-Unmodified-Since: Mon, 01 Jan 2001 00:00:00 GMT").Want(t, 501, "NotImplemented", "will not ignore")
		st.Call(t, st.all, "DELETE "+key+"?tagging", "", wrong).Want(t, 501, "NotImplemented", "will not ignore")
		st.Call(t, st.all, "DELETE "+upload, "", "X-Amz-If-Match-Initiated-Time: 2001-01-01T00:00:00Z").Want(t, 501, "NotImplemented")
		expect.Equal(t, "the object", string(st.store.Get(t, bucket, "key")), "old")

		replaced := st.Call(t, st.all, "PUT "+key, "new", "If-Match: "+etag)
		if replaced.Status == 412 && rig.ChosenStore == rig.Ceph {
			// In a bucket with versions it refuses every If-Match, also without the gateway.
			st.store.Call(t, "PUT "+key, "new", "If-Match: "+etag).Want(t, 412, failed)
			continue
		}
		etag = replaced.OK(t).Header.Get("Etag")
		expect.Equal(t, "the object", string(st.store.Get(t, bucket, "key")), "new")
		st.Call(t, st.all, "DELETE "+key, "", "If-Match: "+etag).Want(t, 204, "")
		st.store.Call(t, "HEAD "+key, "").Want(t, 404, "")
	}
}

func TestMinioGoKeepsItsConditionInParts(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	client, options := st.Minio(t, st.site.Client(t, "readwrite")), minio.PutObjectOptions{PartSize: 5 << 20}
	options.SetMatchETagExcept("*")
	put := func(letter string) error {
		_, err := client.PutObject(t.Context(), "data", "key", strings.NewReader(strings.Repeat(letter, 6<<20)), 6<<20, options)
		return err
	}
	expect.NoError(t, put("a"))
	expect.Equal(t, "the second upload's error", minio.ToErrorResponse(put("b")).Code, failed)
	expect.Equal(t, "the object's start", st.store.Get(t, "data", "key")[0], 'a')
}

func TestIfMatchNeedsTheRightToRead(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed)
	c := st.limitedTo(t, fixture.Allow("s3:PutObject s3:DeleteObject", "*"))
	for _, route := range []string{"PUT /data/key", "DELETE /data/key", "POST /data/key?uploads"} {
		st.Call(t, c, route, "", `If-Match: "1"`).Want(t, 403, "AccessDenied", "s3:GetObject")
	}
	batch := st.Call(t, c, "POST /data?delete", "<Delete><Object><Key>key</Key><ETag>1</ETag></Object></Delete>")
	expect.Equal(t, "the key's error", element(t, batch, "Code"), "AccessDenied")
	st.spy.WantNothing(t)
}

func TestPreconditionsThatTheStoreEnforcesAreLeftToIt(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed, "--upstream-conditions=put,copy")
	for source, want := range map[string][]string{
		"X: y": {"PUT /data/key *"}, "X-Amz-Copy-Source: data/source": {"HEAD /data/source ", "PUT /data/key *"},
	} {
		st.Call(t, st.all, "PUT /data/key", "", string(ifAbsent), source).OK(t)
		var sent []string
		for _, r := range st.spy.Take() {
			sent = append(sent, r.Method+" "+r.URL.Path+" "+r.Header.Get("If-None-Match"))
		}
		expect.Equal(t, "what the store was asked", sent, want)
	}
}

func TestADeletedObjectIsNoSourceOfACopy(t *testing.T) {
	t.Parallel()
	st := startVersioned(t)
	st.store.Put(t, "other", "key", []byte("deleted"))
	st.store.Call(t, "DELETE /other/key", "").Want(t, 204, "")
	for _, route := range []string{"PUT /data/copy", "PUT " + st.beginUpload(t, st.all, "/data/copy") + "&partNumber=1"} {
		st.Call(t, st.all, route, "", "X-Amz-Copy-Source: other/key").Want(t, 404, "NoSuchKey")
		st.Call(t, st.all, route, "", "X-Amz-Copy-Source: absent/key").Want(t, 404, "NoSuchBucket")
	}
}

// Clients keep upload ids across an upgrade of the gateway.
func TestUploadIDOfVersion1(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed, "--upstream-conditions=complete")
	for id, want := range map[string][]string{
		"certsts1..2~store.id":     {"2~store.id", "*", ""},
		"certsts1.YWJj.2~store.id": {"2~store.id", "", `"abc"`},
		"2~store.id":               {"2~store.id", "", ""},
	} {
		st.Call(t, st.all, "POST /data/key?uploadId="+id, completionOf("1")).OK(t)
		sent := st.spy.Take()[0]
		expect.Equal(t, id, []string{sent.URL.Query().Get("uploadId"), sent.Header.Get("If-None-Match"), sent.Header.Get("If-Match")}, want)
	}
}
