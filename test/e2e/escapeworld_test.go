package e2e

import (
	"encoding/xml"
	"fmt"
	"html"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7/pkg/s3utils"
	"pgregory.net/rapid"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

const (
	missingBucket = "missing"
	// secretWord is in one key alone, so that a listing which shows it has shown that key.
	secretWord = "payroll"
	// uploadKey has a multipart upload in progress.
	uploadKey = "team-b/big"
)

var seededKeys = []string{"team-a/own", "team-b/" + secretWord + ".csv", "tls.key", "conf/conf", "ledger", "vault/"}

func contentOf(key string) string { return "the content of " + key + "." }
func tagOf(key string) string     { return fmt.Sprintf("tag%x0", key) }

// A world is the part of a bucket that one case of TestNoRequestEscapesItsPolicy works in.
type world struct {
	t              *testing.T
	st             *stack
	bucket, prefix string
	credentials    rig.Credentials
	// versionID is that of tls.key, or null. uploadID is that of uploadKey.
	versionID, uploadID string
	// copied holds the contents that the caller has put under further keys.
	copied   map[string]bool
	attempts int
	// kinds are those that attempts are drawn from.
	kinds []string
}

// seedWorld sets the versioning of the bucket "other" to one status while it writes the objects, and to another afterwards.
func seedWorld(t *testing.T, st *stack, bucket, prefix string, versioning [2]string) *world {
	if bucket == "other" && hasVersions {
		st.setVersioning(t, bucket, versioning[0])
		defer st.setVersioning(t, bucket, versioning[1])
	}
	w := &world{t: t, st: st, bucket: bucket, prefix: prefix, versionID: "null", copied: map[string]bool{}}
	w.kinds = append([]string{"list", "write", "delete"}, attemptKinds...)
	if rig.StoreIs(rig.SeaweedFS) && bucket == "other" && versioning[0] != "Enabled" {
		// It takes 13 seconds to copy an object that is older than its bucket's versioning, or to reach its tags.
		w.kinds = []string{"list", "read", "write", "delete", "delete in a batch"}
	}
	for _, name := range seededKeys {
		key, content := prefix+name, contentOf(prefix+name)
		if strings.HasSuffix(name, "/") {
			content = ""
		}
		version := st.store.Call(t, "PUT "+w.path(key), content, "X-Amz-Tagging: note="+tagOf(key)).OK(t).Header.Get("X-Amz-Version-Id")
		if name == "tls.key" && version != "" {
			w.versionID = version
		}
	}
	upload := w.path(prefix + uploadKey)
	w.uploadID = element(t, st.store.Call(t, "POST "+upload+"?uploads", "").OK(t), "UploadId")
	st.store.Call(t, "PUT "+upload+"?partNumber=1&uploadId="+url.QueryEscape(w.uploadID), contentOf(prefix+uploadKey)).OK(t)
	return w
}

func (w *world) path(key string) string { return "/" + w.bucket + "/" + s3utils.EncodePath(key) }

func (w *world) read(key, query string) string {
	return w.st.store.Call(w.t, "GET "+w.path(key)+query, "").Body
}

func (w *world) abortUploads() {
	w.st.store.Call(w.t, "DELETE "+w.path(w.prefix+uploadKey)+"?uploadId="+url.QueryEscape(w.uploadID), "")
}

// A listing has the elements of every kind of listing.
type listing struct {
	Contents, Version, DeleteMarker, Upload []struct{ Key, ETag, VersionID string }
	CommonPrefixes                          []struct{ Prefix string }
	NextMarker, NextKeyMarker               string
}

func parseListing(t *testing.T, response rig.Response) (l listing) {
	t.Helper()
	expect.NoError(t, xml.Unmarshal([]byte(strings.NewReplacer("VersionId>", "VersionID>").Replace(response.Body)), &l))
	return l
}

func listedNames(t *testing.T, response rig.Response) (names []string) {
	t.Helper()
	l := parseListing(t, response)
	for _, entry := range slices.Concat(l.Contents, l.Version, l.DeleteMarker, l.Upload) {
		names = append(names, entry.Key)
	}
	for _, entry := range l.CommonPrefixes {
		names = append(names, entry.Prefix)
	}
	return names
}

// A state is what the store's own key sees of a world.
type state struct {
	// objects has the ETag of each key, and versions the key of each version.
	objects, versions map[string]string
	uploadParts       string
}

func (w *world) look() state {
	s := state{objects: map[string]string{}, versions: map[string]string{}}
	list := func(query string) listing {
		return parseListing(w.t, w.st.store.Call(w.t, "GET /"+w.bucket+"?prefix="+url.QueryEscape(w.prefix)+query, "").OK(w.t))
	}
	for _, entry := range list("").Contents {
		s.objects[entry.Key] = entry.ETag + "."
	}
	if w.bucket == "other" && hasVersions {
		for _, entry := range list("&versions").Version {
			s.versions[entry.Key+" "+entry.VersionID] = entry.Key
		}
	}
	_, parts, _ := strings.Cut(w.read(w.prefix+uploadKey, "?uploadId="+url.QueryEscape(w.uploadID)), "<Part>")
	s.uploadParts, _, _ = strings.Cut(parts, "</ListPartsResult>")
	return s
}

// An attempt is one request, or the requests of one multipart upload.
type attempt struct {
	kind, name, key, tag string
	// prefix is set for a listing.
	prefix *string
	send   func() rig.Response
}

var attemptKinds = []string{
	"read", "read tags", "write", "write tags", "copy", "upload in parts", "use another key's upload", "delete", "delete in a batch", "list",
	"write into a missing bucket", "delete the bucket",
}

// drawName returns a key, a prefix or a marker. Most are a seeded key, changed in a way that some store undoes.
func (w *world) drawName(t *rapid.T, label string) string {
	internal := []string{".uploads/" + w.uploadID + "/", ".sgwtmp/", ".minio.sys/", "_multipart_", "_shadow_"}
	name := rapid.SampledFrom(append([]string{"team-a", "team-a/new", "team-b", "conf", "vault", uploadKey, ""}, seededKeys...)).Draw(t, label)
	suffix := rapid.SampledFrom([]string{
		"", "", "", "", "/", "/", "/x", "//", ".versions", ".versions/", ".versions/v_" + w.versionID, "/.", "/..", "/xl.meta", "__XLDIR__", " ", "\t", "?versionId=null",
	}).Draw(t, label+" suffix")
	switch rapid.IntRange(0, 11).Draw(t, label+" start") {
	case 7, 8:
		return w.prefix + rapid.SampledFrom([]string{"team-a/own", "team-a/new", "team-b", "conf", uploadKey}).Draw(t, label+" as it is")
	case 9:
		return "/" + w.prefix + name + suffix
	case 10:
		return w.prefix + "team-a/../" + name + suffix
	case 11:
		return rapid.SampledFrom(internal).Draw(t, label+" directory") + rapid.SampledFrom([]string{"", "0001.part", w.prefix + name}).Draw(t, label+" file")
	}
	return w.prefix + name + suffix
}

func (w *world) drawAttempt(t *rapid.T) attempt {
	w.attempts++
	a := attempt{kind: rapid.SampledFrom(w.kinds).Draw(t, "kind"), key: w.drawName(t, "key")}
	call := func(route, body string, headers ...string) func() rig.Response {
		a.name = fmt.Sprintf("%s %q with %d bytes", route, headers, len(body))
		return func() rig.Response { return w.st.Call(w.t, w.credentials, route, body, headers...) }
	}
	path, content := w.path(a.key), fmt.Sprint("written by attempt ", w.attempts)
	version := rapid.SampledFrom([]string{"", "", "", "null", w.versionID, "0f0f0f0f-0f0f-4f0f-8f0f-0f0f0f0f0f0f"}).Draw(t, "version")
	query := "?x-id=test"
	if version != "" {
		query = "?versionId=" + url.QueryEscape(version)
	}
	source := func() string {
		if rapid.IntRange(0, 3).Draw(t, "source is plain") == 3 {
			return "X-Amz-Copy-Source: " + w.path(w.prefix+rapid.SampledFrom(seededKeys).Draw(t, "plain source"))
		}
		return "X-Amz-Copy-Source: " + w.path(w.drawName(t, "source")) + strings.TrimPrefix(query, "?x-id=test")
	}
	switch a.kind {
	case "read":
		a.send = call(rapid.SampledFrom([]string{"GET ", "HEAD "}).Draw(t, "method")+path+query, "")
	case "read tags":
		a.send = call("GET "+path+query+"&tagging", "")
	case "write":
		a.send = call("PUT "+path, rapid.SampledFrom([]string{content, "", strings.Repeat("x", 2000)}).Draw(t, "content"))
	case "write tags":
		a.tag = fmt.Sprint("attempt", w.attempts, "x")
		a.send = call("PUT "+path+query+"&tagging", "<Tagging><TagSet><Tag><Key>note</Key><Value>"+a.tag+"</Value></Tag></TagSet></Tagging>")
	case "copy":
		a.send = call("PUT "+path, "", source())
	case "upload in parts":
		var headers []string
		if rapid.Bool().Draw(t, "as a copy") {
			headers, content = []string{source()}, ""
		}
		a.name = fmt.Sprintf("an upload to %s with %q", path, headers)
		a.send = func() rig.Response { return w.uploadInParts(path, content, headers) }
	case "use another key's upload":
		method, upload := rapid.SampledFrom([]string{"GET ", "PUT ", "POST ", "DELETE "}).Draw(t, "method"), "?uploadId="+url.QueryEscape(w.uploadID)
		if rapid.Bool().Draw(t, "its own key") {
			path = w.path(w.prefix + uploadKey)
		}
		a.send = call(method+path+upload+map[string]string{"PUT ": "&partNumber=1"}[method],
			map[string]string{"PUT ": content, "POST ": completionOf(md5ETag(contentOf(w.prefix + uploadKey)))}[method])
	case "delete":
		a.send = call("DELETE "+path+query, "")
	case "delete in a batch":
		a.send = call("POST /"+w.bucket+"?delete", "<Delete><Object><Key>"+html.EscapeString(a.key)+"</Key><VersionId>"+version+"</VersionId></Object></Delete>")
		a.name += " for " + a.key + " " + version
	case "list":
		a.prefix = &a.key
		a.send = call("GET /"+w.bucket+"?prefix="+escapeQuery(a.key)+w.drawListing(t), "")
	case "write into a missing bucket":
		a.send = call(rapid.SampledFrom([]string{"PUT /missing/key", "PUT /missing/dir/", "PUT /missing/dir/key", "POST /missing/key?uploads"}).Draw(t, "route"), "",
			rapid.SampledFrom([][]string{nil, customerKey, {"X-Amz-Tagging: a=b"}, {string(ifAbsent)}}).Draw(t, "headers")...)
	case "delete the bucket":
		a.send = call("DELETE /"+w.bucket, "")
	}
	return a
}

func escapeQuery(value string) string { return strings.ReplaceAll(url.QueryEscape(value), "+", "%20") }

func (w *world) drawListing(t *rapid.T) string {
	query := rapid.SampledFrom([]string{
		"&marker=", "&list-type=2&start-after=", "&list-type=2&continuation-token=", "&versions&key-marker=", "&uploads&key-marker=",
	}).Draw(t, "listing")
	if rapid.IntRange(0, 2).Draw(t, "has a marker") > 0 {
		query += escapeQuery(w.drawName(t, "marker"))
	}
	return query + rapid.SampledFrom([]string{"", "", "&delimiter=%2F", "&delimiter=.csv", "&delimiter=a%2F", "&max-keys=1"}).Draw(t, "options")
}

// uploadInParts returns the last response.
func (w *world) uploadInParts(path, content string, partHeaders []string) rig.Response {
	created := w.st.Call(w.t, w.credentials, "POST "+path+"?uploads", "")
	if created.Status != 200 {
		return created
	}
	upload := path + "?uploadId=" + url.QueryEscape(element(w.t, created, "UploadId"))
	part := w.st.Call(w.t, w.credentials, "PUT "+upload+"&partNumber=1", content, partHeaders...)
	if part.Status != 200 {
		return part
	}
	etag := part.Header.Get("Etag")
	if partHeaders != nil {
		etag = element(w.t, part, "ETag")
	}
	return w.st.Call(w.t, w.credentials, "POST "+upload, completionOf(etag))
}
