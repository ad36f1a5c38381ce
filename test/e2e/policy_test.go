package e2e

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/s3/gateway"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

var allowAll = fixture.Allow("s3:*", "*")

func succeed(w http.ResponseWriter, r *http.Request) {
	_, _ = io.Copy(io.Discard, r.Body)
	switch {
	case r.Method == http.MethodHead && r.URL.Path != "/data/absent":
		w.Header().Set("Etag", `"1"`)
	case r.URL.Query().Has("delete"):
		_, _ = io.WriteString(w, "<DeleteResult/>")
	case r.URL.Path == "/":
		_, _ = io.WriteString(w, "<ListAllMyBucketsResult/>")
	}
}

var bodies = map[string]string{
	"PutBucketVersioning": "<VersioningConfiguration/>", "PutBucketTagging": "<Tagging/>", "PutBucketLifecycleConfiguration": "<LifecycleConfiguration/>",
	"PutBucketEncryption": "<ServerSideEncryptionConfiguration/>", "PutObjectLockConfiguration": "<ObjectLockConfiguration/>",
	"PutObjectTagging": "<Tagging/>", "PutObjectRetention": "<Retention/>", "PutObjectLegalHold": "<LegalHold/>", "CompleteMultipartUpload": "<CompleteMultipartUpload/>",
}

// callRow makes the least call that is the row's operation.
func (st *stack) callRow(t *testing.T, c rig.Credentials, op *gateway.Operation, versioned bool) rig.Response {
	t.Helper()
	if op == gateway.FormUpload {
		return st.postForm(t, st.signForm(c, `{"key":"key"}`).with("key", "key"), "x")
	}
	route, body := op.Method+" "+[]string{"/", "/data", "/data/key"}[op.Scope]+"?", bodies[op.Name]
	for _, selector := range op.Selectors {
		route += selector + "=2&"
	}
	switch {
	case op.Name == "DeleteObjects" && versioned:
		body = "<Delete><Object><Key>key</Key><VersionId>1</VersionId></Object></Delete>"
	case op.Name == "DeleteObjects":
		body = "<Delete><Object><Key>key</Key></Object></Delete>"
	case versioned:
		route += "versionId=1"
	}
	switch {
	case op.Copies():
		return st.Call(t, c, route, body, "X-Amz-Copy-Source: other/source")
	case op.Method == http.MethodPut && slices.Contains(op.Selectors, "acl"):
		return st.Call(t, c, route, body, "X-Amz-Acl: private")
	}
	return st.Call(t, c, route, body)
}

func TestEachRowNeedsItsActionsAndNoOthers(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed)
	for _, op := range append(slices.Clone(gateway.Operations), gateway.FormUpload) {
		for versioned, actions := range map[bool][]policy.Action{false: op.Actions, true: op.VersionActions} {
			if actions == nil {
				continue
			}
			t.Run(op.Name+" "+actions[0].String(), func(t *testing.T) {
				enough := []string{fixture.Allow("s3:GetObject", "other/source")}
				for _, action := range actions {
					enough = append(enough, fixture.Allow(action.String(), []string{"*", "data", "data/key"}[resourceOf(op)]))
					response := st.callRow(t, st.limitedTo(t, allowAll, fixture.Deny(action.String(), "*")), op, versioned)
					switch {
					case op.Name == "DeleteObjects":
						expect.Contains(t, response.OK(t).Body, "<Code>AccessDenied</Code>")
					case op.Method == http.MethodHead:
						response.Want(t, 403, "")
					default:
						response.Want(t, 403, "AccessDenied", action.String())
					}
					st.spy.WantNothing(t)
				}
				// The first write of a bucket's setting also asks whether the store knows it.
				st.callRow(t, st.all, op, versioned)
				st.spy.Take()
				response := st.callRow(t, st.limitedTo(t, enough...), op, versioned)
				events := st.Audit(t, response.RequestID())
				expect.Equal(t, "the operation", events[len(events)-1].Operation, op.Name)
				expect.Equal(t, "the requests that the store got for "+response.Body, len(st.spy.Take()), map[bool]int{false: 1, true: 2}[looksFirst(op)])
			})
		}
	}
}

// looksFirst reports whether the gateway makes sure of an object before the request: a copy's source, or a key whose directory the caller has no right to.
func looksFirst(op *gateway.Operation) bool {
	return op.Copies() || op.Scope == gateway.OnObject && slices.ContainsFunc(op.Selectors, func(name string) bool {
		return slices.Contains([]string{"attributes", "tagging", "retention", "legal-hold", "restore"}, name)
	})
}

func resourceOf(op *gateway.Operation) gateway.Scope {
	if op == gateway.FormUpload || op.Name == "DeleteObjects" {
		return gateway.OnObject
	}
	return op.Scope
}

func TestNoWayRoundAPolicy(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed)
	c := st.limitedTo(t,
		fixture.Allow("s3:GetObject s3:PutObject s3:DeleteObject s3:RestoreObject s3:AbortMultipartUpload", "data/mine/*"), fixture.Deny("s3:*", "data/mine/a/b"),
		fixture.Allow("s3:ListBucket", "data", `"StringLike":{"s3:prefix":"mine/*"}`), fixture.Allow("s3:CreateBucket", "new"))
	const put, source = "PUT /data/mine/key", "X-Amz-Copy-Source: "
	const denied, invalid, unknown = "AccessDenied", "InvalidArgument", "NotImplemented"
	for _, k := range []struct{ name, route, header, code string }{
		{"a forbidden copy source", put, source + "other/secret", denied},
		{"a forbidden part's source", put + "?uploadId=u&partNumber=1", source + "/data/theirs", denied},
		{"an encoded copy source", put, source + "data%2Fmine%2Fa%2fb", denied},
		{"a copy source in the query", put + "?x-amz-copy-source=other/secret", "", denied},
		{"a version as a copy source", put, source + "data/mine/x?versionId=1", denied},
		{"a copy source that climbs", put, source + "data/mine/%2e%2e/theirs", invalid},
		{"a copy source with an encoded version", put, source + "data/mine/x%3FversionId=1", invalid},
		{"two copy sources", put + "?x-amz-copy-source=other/secret", source + "data/mine/x", invalid},
		{"reading a version", "GET /data/mine/key?versionId=1", "", denied},
		{"an encoded versionId", "DELETE /data/mine/key?%76ersionId=1", "", denied},
		{"a versionId in another case", "GET /data/mine/key?VersionId=1", "", unknown},
		{"an empty versionId", "GET /data/mine/key?versionId=", "", invalid},
		{"a/b", "GET /data/mine/a/b", "", denied},
		{"a%2Fb", "GET /data/mine/a%2Fb", "", denied},
		{"a denied key with a slash, as a part's source", put + "?uploadId=u&partNumber=1", source + "data/mine/a/b/", denied},
		{"a denied key with a slash, under a sub-resource", "POST /data/mine/a/b/?restore", "", denied},
		{"tags", put, "X-Amz-Tagging: a=b", denied},
		{"setting an ACL", put + "?acl", "X-Amz-Acl: private", denied},
		{"a versionId in another case, on a delete", "DELETE /data/mine/key?versionid=1", "", unknown},
		{"a key that MinIO takes for a directory", "DELETE /data/mine/a__XLDIR__", "", invalid},
		{"such a key as a copy source", put, source + "data/mine/a__XLDIR__", invalid},
		{"a copy with a range, which Ceph takes for a part's", put + "?x-amz-copy-source-range=bytes=0-1", source + "data/mine/x", unknown},
		{"retention", put, "X-Amz-Object-Lock-Mode: COMPLIANCE", denied},
		{"a legal hold", put, "X-Amz-Object-Lock-Legal-Hold: ON", denied},
		{"bypassing governance", "DELETE /data/mine/key", "X-Amz-Bypass-Governance-Retention: true", denied},
		{"object lock on a new bucket", "PUT /new", "X-Amz-Bucket-Object-Lock-Enabled: true", denied},
		{"a public ACL", put, "X-Amz-Acl: public-read", unknown},
		{"a grant", put, "X-Amz-Grant-Read: id=someone", unknown},
		{"listing with no prefix", "GET /data", "", denied},
		{"a repeated prefix", "GET /data?prefix=mine/&prefix=", "", invalid},
		{"a repeated prefix, encoded", "GET /data?prefix=mine/&%70refix=", "", invalid},
		{"a prefix behind a semicolon", "GET /data?delimiter=x%3Bprefix=mine/", "", denied},
		{"a prefix that climbs", "GET /data?prefix=mine/../", "", invalid},
		{"a marker that climbs", "GET /data?prefix=mine/&marker=../x", "", invalid},
		{"an uploadId that climbs", "DELETE /data/mine/key?uploadId=../../theirs", "", invalid},
		{"a blank uploadId", "DELETE /data/mine/key?uploadId=%20", "", invalid},
		{"a versionId that climbs", "GET /data/mine/key?versionId=..%5Cx", "", invalid},
		{"a mix of sub-resources", "GET /data/mine/key?tagging&retention", "", unknown},
		{"an unknown sub-resource", "GET /data/mine/key?torrent", "", unknown},
		{"the bucket's policy", "PUT /data?policy", "", unknown},
		{"an unknown method", "PATCH /data/mine/key", "", unknown},
		{"the store's admin API", "GET /minio/admin/v3/list-users", "", unknown},
		{"the store's other APIs", "GET /minio/v2/metrics/cluster", "", "InvalidBucketName"},
		{"a bucket that climbs", "GET /%2e%2e/key", "", "InvalidBucketName"},
		{"a key that is too long", "GET /data/mine/" + strings.Repeat("k", 1020), "", "KeyTooLongError"},
	} {
		t.Run(k.name, func(t *testing.T) {
			response := st.Call(t, c, k.route, "", slices.DeleteFunc([]string{k.header}, func(h string) bool { return h == "" })...)
			expect.Equal(t, "the code of "+response.Body, response.Code, k.code)
			st.spy.WantNothing(t)
		})
	}
	for _, key := range []string{"mine/../theirs", "mine/%2E%2E/theirs", "mine%2F..%2Ftheirs", "mine/./a/b", "mine/x/..", "mine//a/b", "/mine/x", "mine/a%5Cb", "mine/x%00", "mine/%ff", ".sgwtmp/multipart/x"} {
		st.Call(t, st.all, "GET /data/"+key, "").Want(t, 400, invalid)
		st.Call(t, st.all, put, "", source+"data/"+key).Want(t, 400, invalid)
	}
	climbing := st.Call(t, c, "POST /data?delete", "<Delete><Object><Key>mine/x/&#46;&#46;/a/b</Key></Object></Delete>")
	expect.Equal(t, "the key's own error", element(t, climbing, "Code"), invalid)
	st.Call(t, c, "POST /data?delete", "<Delete><Object><Key>mine/x</Key><Key>theirs</Key></Object></Delete>").Want(t, 400, "MalformedXML", "twice")
	st.Call(t, c, "POST /data/mine/key?restore", "<RestoreRequest><OutputLocation/></RestoreRequest>").Want(t, 400, "MalformedXML")
	st.spy.WantNothing(t)

	st.Call(t, c, put+"?x-id=PutObject", "x", "X-Minio-Extract: true", "X-Rgw-Object-Type: Appendable", "X-Amz-Meta-Snowball-Auto-Extract: true",
		"X-Amz-Meta-Minio-Snowball-Prefix: x", "X-Amz-Meta-Snowball-Job: 7", "Accept-Encoding: gzip", "X-Forwarded-For: 192.0.2.1", "X-Http-Method-Override: DELETE").OK(t)
	sent := st.spy.Take()[0]
	expect.Equal(t, "what the store was asked", sent.RequestURI, "/data/mine/key")
	expect.Equal(t, "its headers", slices.Sorted(maps.Keys(sent.Header)),
		[]string{"Authorization", "Content-Length", "User-Agent", "X-Amz-Content-Sha256", "X-Amz-Date", "X-Amz-Meta-Snowball-Job"})
	expect.Contains(t, sent.Header.Get("Authorization"), "SignedHeaders=host;x-amz-content-sha256;x-amz-date;x-amz-meta-snowball-job,")
}

func TestConditionKeysComeFromTheRequest(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed, "--upstream-ignores=none")
	const put, tagging = "PUT /data/key", "<Tagging><TagSet><Tag><Key>team</Key><Value>%s</Value></Tag></TagSet></Tagging>"
	type call struct{ route, body, header string }
	header := func(text string) call { return call{put, "", text} }
	for _, c := range []struct {
		condition    string
		meets, fails call
	}{
		{`"StringLike":{"aws:UserAgent":"app/*"}`, header("User-Agent: app/1"), header("User-Agent: curl")},
		{`"StringEquals":{"aws:Referer":"https://a.example/"}`, header("Referer: https://a.example/"), header("Referer: x")},
		{`"StringEquals":{"s3:x-amz-server-side-encryption":"AES256"}`, header("X-Amz-Server-Side-Encryption: AES256"), header("X: y")},
		{`"StringEquals":{"s3:x-amz-acl":"private"}`, header("X-Amz-Acl: private"), call{"GET /data/key", "", "X-Amz-Acl: private"}},
		{`"Null":{"s3:if-none-match":false}`, call{"PUT /data/absent", "", "If-None-Match: *"}, header("X: y")},
		{`"StringEquals":{"s3:object-lock-mode":"GOVERNANCE"}`, header("X-Amz-Object-Lock-Mode: GOVERNANCE"), call{put + "?retention", "<Retention><Mode>COMPLIANCE</Mode></Retention>", "X: y"}},
		{`"NumericLessThan":{"s3:object-lock-remaining-retention-days":10}`,
			header("X-Amz-Object-Lock-Retain-Until-Date: " + time.Now().Add(48*time.Hour).Format(time.RFC3339)), header("X-Amz-Object-Lock-Retain-Until-Date: 2999-01-01T00:00:00Z")},
		{`"StringEquals":{"s3:RequestObjectTag/team":"a b"}`, header("X-Amz-Tagging: team=a%20b"), call{put + "?tagging", fmt.Sprintf(tagging, "c"), "X: y"}},
		{`"ForAllValues:StringEquals":{"s3:RequestObjectTagKeys":["team"]}`, call{put + "?tagging", fmt.Sprintf(tagging, "c"), "X: y"}, header("X-Amz-Tagging: team=a&more=b")},
		{`"StringEquals":{"s3:prefix":"${aws:username}/","s3:delimiter":"/"}`, call{"GET /data?prefix=tls:readwrite/&delimiter=/", "", "X: y"}, call{"GET /data?prefix=tls:other/&delimiter=/", "", "X: y"}},
		{`"NumericLessThanEquals":{"s3:max-keys":10}`, call{"GET /data?max-keys=10", "", "X: y"}, call{"GET /data?max-keys=11", "", "X: y"}},
		{`"StringEquals":{"s3:VersionId":"1"}`, call{"GET /data/key?versionId=1", "", "X: y"}, call{"GET /data/key?versionId=2", "", "X: y"}},
		{`"StringEquals":{"s3:LocationConstraint":"eu"}`, call{"PUT /new", "<CreateBucketConfiguration><LocationConstraint>eu</LocationConstraint></CreateBucketConfiguration>", "X: y"}, call{"PUT /new", "", "X: y"}},
	} {
		t.Run(c.condition, func(t *testing.T) {
			credentials := st.limitedTo(t, fixture.Allow("s3:*", "*", c.condition))
			st.Call(t, credentials, c.meets.route, c.meets.body, c.meets.header).OK(t)
			st.Call(t, credentials, c.fails.route, c.fails.body, c.fails.header).Want(t, 403, "AccessDenied")
		})
	}
	for _, condition := range []string{
		`"Bool":{"aws:SecureTransport":true}`, `"IpAddress":{"aws:SourceIp":"127.0.0.0/8"}`, `"NumericEquals":{"s3:TlsVersion":1.3}`,
		`"StringEquals":{"s3:authType":"REST-HEADER","s3:signatureversion":"AWS4-HMAC-SHA256","aws:userid":"tls:readwrite"}`, `"NumericLessThan":{"s3:signatureAge":600000}`,
		`"DateGreaterThan":{"aws:CurrentTime":"2026-01-01","aws:TokenIssueTime":"2026-01-01","aws:EpochTime":1767225600}`,
	} {
		st.Call(t, st.limitedTo(t, fixture.Allow("s3:*", "*", condition)), put, "", "X-Forwarded-For: 192.0.2.1").OK(t)
		st.Call(t, st.limitedTo(t, allowAll, fixture.Deny("s3:*", "*", condition)), put, "").Want(t, 403, "AccessDenied")
	}
}

func TestForwardedAddressCountsOnlyFromATrustedProxy(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed, "--trusted-proxies", "127.0.0.0/8")
	c := st.limitedTo(t, fixture.Allow("s3:*", "*", `"IpAddress":{"aws:SourceIp":"192.0.2.0/24"}`))
	st.Call(t, c, "GET /data/key", "", "X-Forwarded-For: 192.0.2.1, 127.0.0.2").OK(t)
	st.Call(t, c, "GET /data/key", "", "X-Forwarded-For: 192.0.2.1, 198.51.100.1").Want(t, 403, "AccessDenied")
}

func TestSessionPolicyOnlyRestricts(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed)
	c := st.Login(t, st.site.Client(t, "readonly"), rig.Param("Policy", fixture.Document(fixture.Allow("s3:*", "data/*"))))
	st.Call(t, c, "GET /data/key", "").OK(t)
	st.Call(t, c, "GET /other/key", "").Want(t, 403, "AccessDenied")
	st.Call(t, c, "PUT /data/key", "").Want(t, 403, "AccessDenied")
}
