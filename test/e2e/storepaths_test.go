package e2e

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// These tests run on every store. Each has keys or prefixes that some store reads as paths.

func TestAListingStaysUnderItsPrefix(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	own := []string{"lake/team-b/1", "lake/team-b/2", "lake/team-b/sub/3", "lake/team-b/z"}
	st.seed(t, "data", append([]string{"lake/team-a/" + secretWord, "lake/team-c/" + secretWord}, own...)...)
	for query, want := range map[string][]string{
		"marker=lake/team-a/":                                 own,
		"marker=lake/team-c/":                                 nil,
		"list-type=2&start-after=a":                           own,
		"list-type=2&start-after=lake/team-c/":                nil,
		"list-type=2&start-after=lake/team-b/2":               own[2:],
		"list-type=2&start-after=lake/team-b/&delimiter=/":    {own[0], own[1], own[3], "lake/team-b/sub/"},
		"list-type=2&start-after=lake/team-b/&delimiter=b/xx": own,
	} {
		response := st.Call(t, st.all, "GET /data?prefix=lake/team-b/&"+query, "").OK(t)
		expect.Equal(t, query, listedNames(t, response), want)
		expect.Contains(t, response.Body, "<Prefix>lake/team-b/</Prefix>")
	}
	expect.Contains(t, st.Call(t, st.all, "GET /data?prefix=lake/team-b/&marker=a", "").OK(t).Body, "<Marker>a</Marker>")
	st.Call(t, st.all, "GET /absent?prefix=a&marker=b", "").Want(t, 404, "NoSuchBucket")
	for _, query := range []string{
		"prefix=/lake/team-a/", "prefix=lake//team-a/", "prefix=/lake/team-a/&delimiter=l", "prefix=lake/team-b/&list-type=2&continuation-token=lake/team-c/",
		"prefix=lake/team-b/&marker=lake/team-b/&delimiter=team-b/",
	} {
		// A store may also refuse such a prefix or token.
		if response := st.Call(t, st.all, "GET /data?"+query, ""); response.Status != 400 {
			expect.Lacks(t, response.OK(t).Body, secretWord[:3])
		}
	}
	for size := range int32(3) {
		var paged []string
		input := &s3.ListObjectsV2Input{Bucket: new("data"), Prefix: new("lake/team-b/"), StartAfter: new("lake/"), MaxKeys: new(size + 1)}
		for pages := s3.NewListObjectsV2Paginator(st.SDK(st.all), input); pages.HasMorePages(); {
			page, err := pages.NextPage(t.Context())
			expect.NoError(t, err)
			for _, object := range page.Contents {
				paged = append(paged, *object.Key)
			}
		}
		expect.Equal(t, "the pages", paged, own)
	}
}

func TestARequestTouchesOnlyItsOwnKey(t *testing.T) {
	t.Parallel()
	st := startVersioned(t)
	// The objects in the bucket "late" are older than its versioning.
	st.store.Call(t, "PUT /late", "").OK(t)
	for _, bucket := range []string{"data", "other", "late"} {
		keys := []string{"two.key", "team-a", "conf/conf", "ledger", "team-b/x"}
		st.seed(t, bucket, keys...)
		if bucket == "late" && hasVersions {
			st.setVersioning(t, bucket, "Enabled")
		}
		c := st.limitedTo(t, allowAll, fixture.Deny("s3:*", bucket+"/"+strings.Join(keys, " "+bucket+"/")))
		for _, request := range []struct{ route, body string }{
			{"DELETE /two.key/", ""}, {"DELETE /two.key/?versionId=null", ""}, {"DELETE /two.key/x", ""}, {"DELETE /team-a/", ""}, {"PUT /team-a/", ""},
			{"PUT /conf/", strings.Repeat("x", 2000)}, {"PUT /ledger/x", "x"}, {"PUT /ledger/x/y", strings.Repeat("x", 100<<10)},
			{"PUT /team-b", "x"}, {"DELETE /team-b", ""}, {"DELETE /team-b/", ""}, {"PUT /ledger.versions/", ""}, {"DELETE /ledger.versions", ""},
			{"POST ?delete", "<Delete><Object><Key>two.key/</Key></Object></Delete>"},
		} {
			response := st.Call(t, c, strings.Replace(request.route, " ", " /"+bucket, 1), request.body)
			// versitygw responds with 500 where a directory is in the way.
			expect.Equal(t, "whether "+request.route+" has the store's or the gateway's response", response.Err == nil && response.Status <= 500, true)
			st.wantIntact(t, bucket, keys...)
		}
	}
}

func TestARequestOnAKeyDoesNotReachItsDirectoryMarker(t *testing.T) {
	t.Parallel()
	st := startVersioned(t)
	for _, bucket := range []string{"data", "other"} {
		st.store.Put(t, bucket, "vault/", nil)
		c := st.limitedTo(t, fixture.Allow("s3:*", bucket+"/vault "+bucket+"/copy"))
		st.Call(t, c, "GET /"+bucket+"/vault", "").Want(t, 404, "NoSuchKey")
		st.Call(t, c, "PUT /"+bucket+"/copy", "", "X-Amz-Copy-Source: "+bucket+"/vault").Want(t, 404, "NoSuchKey")
		st.Call(t, c, "DELETE /"+bucket+"/vault?versionId=null", "")
		st.Call(t, c, "DELETE /"+bucket+"/vault", "")
		st.Call(t, c, "POST /"+bucket+"?delete", "<Delete><Object><Key>vault</Key><VersionId>null</VersionId></Object></Delete>").OK(t)
		expect.Equal(t, "the keys", st.store.Keys(t, bucket), []string{"vault/"})
	}
}

func TestDirectoryMarkersWorkUnderAPrefixPolicy(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	c := st.limitedTo(t, fixture.Allow("s3:*", "data/team-a/* data"))
	for _, route := range []string{"PUT /data/team-a/", "PUT /data/team-a/", "PUT /data/team-a/dir/", "HEAD /data/team-a/", "GET /data/team-a/dir/"} {
		st.Call(t, c, route, "").OK(t)
	}
	st.Call(t, c, "PUT /data/team-a/dir/file", "x").OK(t)
	source := []string{"X-Amz-Copy-Source: data/team-a/dir/"}
	if rig.StoreIs(rig.Versitygw) {
		source = nil // it copies no directory
	}
	st.Call(t, c, "PUT /data/team-a/moved/", "", source...).OK(t)
	st.wantKeys(t, "team-a/", "team-a/dir/", "team-a/dir/file", "team-a/moved/")
	for _, key := range []string{"team-a/dir/file", "team-a/dir/", "team-a/moved/", "team-a/", "team-a/"} {
		st.Call(t, c, "DELETE /data/"+key, "").Want(t, 204, "")
	}
	st.wantKeys(t)
}

func TestAStoresOwnFilesAreNoObjects(t *testing.T) {
	t.Parallel()
	st := startVersioned(t)
	version := st.store.Call(t, "PUT /other/tls.key", contentOf("tls.key"), "X-Amz-Tagging: note=classified").OK(t).Header.Get("X-Amz-Version-Id")
	upload := st.beginUpload(t, st.all, "/other/team-b/big")
	parts := st.sendPart(t, st.all, upload, "the part")
	_, id, _ := strings.Cut(upload, "uploadId=")
	c := st.limitedTo(t, allowAll, fixture.Deny("s3:*", "other/*.key other/team-b/*"))

	expect.Equal(t, "whether a version's file is refused", st.Call(t, c, "GET /other/tls.key.versions/v_"+url.PathEscape(version), "").Status/100, 4)
	for _, query := range []string{"prefix=.uploads/" + id + "/", "marker=.uploads/" + id + "/", "prefix=tls.key.versions/", "marker=tls.key.versions/"} {
		for _, name := range listedNames(t, st.Call(t, c, "GET /other?"+query, "").OK(t)) {
			expect.Equal(t, "a key that "+query+" lists", name, "tls.key")
		}
	}
	st.Call(t, c, "DELETE /other/.uploads/"+id+"/0001.part", "")
	st.Call(t, st.all, "POST "+upload, parts).OK(t)

	reader := st.limitedTo(t, fixture.Allow("s3:GetObject", "*"))
	for _, method := range []string{"GET", "HEAD"} {
		expect.Lacks(t, fmt.Sprint(st.Call(t, reader, method+" /other/tls.key", "").OK(t).Header), "classified", "Tagging")
	}
}
