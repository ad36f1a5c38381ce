package e2e

import (
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

const encrypted = "X-Amz-Server-Side-Encryption: AES256"

// encryptingStore begins every upload under one id, and confirms any encryption.
func encryptingStore(w http.ResponseWriter, r *http.Request) {
	for _, name := range []string{"X-Amz-Server-Side-Encryption", "X-Amz-Server-Side-Encryption-Customer-Algorithm"} {
		w.Header()[name] = r.Header[name]
	}
	if r.Method == http.MethodHead {
		w.WriteHeader(http.StatusNotFound)
	}
	_, _ = io.Copy(io.Discard, r.Body)
	_, _ = io.WriteString(w, "<Result><UploadId>store.id</UploadId></Result>")
}

var denyUnencrypted = []string{
	fixture.Deny("s3:PutObject", "*", `"Null":{"s3:x-amz-server-side-encryption":true}`),
	fixture.Deny("s3:PutObject", "*", `"StringNotEquals":{"s3:x-amz-server-side-encryption":"AES256"}`),
}

func TestPartsHaveTheConditionKeysOfTheirCreation(t *testing.T) {
	t.Parallel()
	st := stubbed(t, encryptingStore)
	replica := st.site.Start(t)
	for name, c := range map[string]struct{ statements, headers []string }{
		"encryption": {denyUnencrypted, []string{encrypted}},
		"an ACL": {
			[]string{fixture.Deny("s3:PutObject", "*", `"StringNotEquals":{"s3:x-amz-acl":"bucket-owner-full-control"}`)},
			[]string{"X-Amz-Acl: bucket-owner-full-control"},
		},
		"metadata and a precondition": {
			[]string{fixture.Deny("s3:PutObject", "*", `"Null":{"s3:x-amz-meta-job":true}`), fixture.Deny("s3:PutObject", "*", `"Null":{"s3:if-none-match":true}`)},
			[]string{"X-Amz-Meta-Job: 7", string(ifAbsent)},
		},
	} {
		t.Run(name, func(t *testing.T) {
			caller := st.limitedTo(t, append([]string{allowAll}, c.statements...)...)
			st.Call(t, caller, "POST /data/key?uploads", "").Want(t, 403, "AccessDenied")
			upload := st.beginUpload(t, caller, "/data/key", c.headers...)
			replica.Call(t, caller, "PUT "+upload+"&partNumber=1", "x").OK(t)
			replica.Call(t, caller, "POST "+upload, completionOf("1")).OK(t)
			sent := st.spy.Take()
			expect.Equal(t, "the id that the store gets", sent[len(sent)-1].URL.Query().Get("uploadId"), "store.id")

			// The keys count for that one upload of that one key.
			for _, forged := range []string{
				"/data/key?uploadId=store.id", strings.Replace(upload, "/key", "/another", 1), strings.Replace(upload, "/data", "/other", 1),
				strings.Replace(upload, "store.id", "other.id", 1), strings.Replace(upload, "certsts2.e", "certsts2.E", 1),
			} {
				st.Call(t, caller, "PUT "+forged+"&partNumber=1", "x").Want(t, 403, "AccessDenied")
			}
			st.Call(t, caller, "DELETE "+upload, "").OK(t)
		})
	}
}

func TestEachPartBringsItsOwnCustomerKey(t *testing.T) {
	t.Parallel()
	st := stubbed(t, encryptingStore)
	c := st.limitedTo(t, allowAll, fixture.Deny("s3:PutObject", "*", `"Null":{"s3:x-amz-server-side-encryption-customer-algorithm":true}`))
	upload := st.beginUpload(t, c, "/data/key", customerKey...)
	st.Call(t, c, "PUT "+upload+"&partNumber=1", "x").Want(t, 403, "AccessDenied")
	st.Call(t, c, "PUT "+upload+"&partNumber=1", "x", customerKey...).OK(t)
	st.Call(t, c, "POST "+upload, completionOf("1")).OK(t)
}

func TestACompletionInheritsOnlyTheSettingsThatTheStoreActsOn(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	c := st.limitedTo(t, allowAll, fixture.Deny("s3:PutObject", "*",
		`"Bool":{"s3:ObjectCreationOperation":true}`, `"StringNotEquals":{"s3:x-amz-server-side-encryption":"AES256"}`))
	skipUnless(t, !rig.StoreIs(rig.MinIO), "encryption without a KMS")
	upload := st.beginUpload(t, c, "/data/key", encrypted)
	if completed := st.Call(t, c, "POST "+upload, st.sendPart(t, c, upload, "x")); rig.StoreIs(rig.SeaweedFS) {
		completed.OK(t)
		expect.Equal(t, "the encryption", st.store.Call(t, "HEAD /data/key", "").Header.Get("X-Amz-Server-Side-Encryption"), "AES256")
	} else {
		completed.Want(t, 403, "AccessDenied")
	}
}

// A replica of an earlier release can serve such an upload during a rollout.
func TestAnUploadThatNeedsNoKeysKeepsTheStoresID(t *testing.T) {
	t.Parallel()
	st := stubbed(t, encryptingStore)
	lenient := st.limitedTo(t, allowAll, fixture.Deny("s3:PutObject", "*", `"StringEquals":{"s3:x-amz-server-side-encryption":"aws:kms"}`))
	for _, caller := range []rig.Credentials{st.all, lenient} {
		expect.Equal(t, "the upload", st.beginUpload(t, caller, "/data/key", encrypted), "/data/key?uploadId=store.id")
	}
}

func TestTheKeysInAnUploadIDHaveALimit(t *testing.T) {
	t.Parallel()
	st := stubbed(t, encryptingStore)
	c := st.limitedTo(t, allowAll, fixture.Deny("s3:PutObject", "*", `"Null":{"s3:x-amz-meta-job":true}`))
	st.Call(t, c, "POST /data/key?uploads", "", "X-Amz-Meta-Job: "+strings.Repeat("x", 2000)).Want(t, 400, "InvalidArgument", "1920 bytes")
	st.spy.WantNothing(t)
}

// Clients keep upload ids across an upgrade of the gateway.
func TestUploadIDOfVersion2(t *testing.T) {
	t.Parallel()
	st := &stack{site: rig.NewSite(t).Open(t), spy: rig.StartStub(t, http.HandlerFunc(encryptingStore))}
	rig.WriteFile(t, st.site.Path("state", "token-keys.json"), rig.ReadFile(t, rig.Path("internal", "auth", "token", "testdata", "v1", "token-keys.json")))
	st.Server = st.site.Before(st.spy.Upstream).Start(t)
	c := st.limitedTo(t, append([]string{allowAll}, denyUnencrypted...)...)
	const id = "certsts2.eyJzMzp4LWFtei1zZXJ2ZXItc2lkZS1lbmNyeXB0aW9uIjpbIkFFUzI1NiJdfQ.MmZjYmRmZjU4YzM5~FuDjuTY7AQPTSw5VVrQexmy4nabzmSvJ.store.id"
	st.Call(t, c, "PUT /data/key?partNumber=1&uploadId="+url.QueryEscape(id), "x").OK(t)
}
