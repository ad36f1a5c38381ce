package e2e

import (
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7/pkg/signer"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// A form is a browser upload's fields, in order.
type form [][2]string

func (f form) with(name, value string) form { return append(slices.Clone(f), [2]string{name, value}) }

func (st *stack) signForm(c rig.Credentials, conditions ...string) form {
	return signFormAt(c, time.Now(), append(conditions, `{"bucket":"data"}`))
}

// signFormAt returns a form that lasts an hour.
func signFormAt(c rig.Credentials, now time.Time, conditions []string) form {
	now, expiry := now.UTC(), now.Add(time.Hour)
	f := form{
		{"x-amz-algorithm", "AWS4-HMAC-SHA256"}, {"x-amz-date", now.Format("20060102T150405Z")}, {"x-amz-security-token", c.SessionToken},
		{"x-amz-credential", c.AccessKeyID + now.Format("/20060102/") + rig.Region + "/s3/aws4_request"},
	}
	for _, field := range f {
		conditions = append(conditions, fmt.Sprintf("{%q:%q}", field[0], field[1]))
	}
	policy := base64.StdEncoding.EncodeToString(fmt.Appendf(nil, `{"expiration":%q,"conditions":[%s]}`, expiry.UTC().Format(time.RFC3339), strings.Join(conditions, ",")))
	return f.with("policy", policy).with("x-amz-signature", signer.PostPresignSignatureV4(policy, now, c.SecretAccessKey, rig.Region))
}

func (f form) encode(t *testing.T, content string) (body, contentType string) {
	t.Helper()
	var text strings.Builder
	w := multipart.NewWriter(&text)
	for _, field := range f {
		expect.NoError(t, w.WriteField(field[0], field[1]))
	}
	file, err := w.CreateFormFile("file", `C:\photos\cat 1.png`)
	expect.NoError(t, err)
	_, err = io.WriteString(file, content)
	expect.NoError(t, errors.Join(err, w.Close()))
	return text.String(), "Content-Type: " + w.FormDataContentType()
}

func (st *stack) postForm(t *testing.T, f form, content string) rig.Response {
	t.Helper()
	body, contentType := f.encode(t, content)
	return rig.Send(t, st.HTTP, st.Request(t, "POST /data", body, contentType))
}

func TestFormUpload(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	c := st.limitedTo(t, fixture.Allow("s3:PutObject", "data/up/cat?1.png"))
	signed := func(conditions ...string) form {
		return st.signForm(c, append(conditions, `["starts-with","$key","up/"]`)...).with("key", "up/${filename}")
	}
	for _, size := range []int{0, 10, 5 << 20, 10<<20 + 1} {
		content := fixture.Content(size)
		f := signed(`["starts-with","$Content-Type","image/"]`, `["eq","$x-amz-meta-by","me"]`).with("Content-Type", "image/png").with("X-Amz-Meta-By", "me").with("x-ignore-this", "1")
		response := st.postForm(t, f, string(content)).Want(t, 204, "")
		expect.Equal(t, "the object", st.store.Get(t, "data", "up/cat 1.png"), content)
		head := st.Call(t, st.all, "HEAD /data/up/cat%201.png", "").Header
		expect.Equal(t, "its headers", []string{head.Get("Content-Type"), head.Get("X-Amz-Meta-By"), head.Get("Etag")}, []string{"image/png", "me", response.Header.Get("Etag")})
	}
	created := st.postForm(t, signed(`{"success_action_status":201}`).with("success_action_status", "201"), "x").Want(t, 201, "")
	expect.Contains(t, created.Body, "<Location>https://"+st.S3+"/data/up/cat%201.png</Location>", "<Key>up/cat 1.png</Key>")
	const next = "https://app.example/done?id=1"
	moved := st.postForm(t, signed(`{"success_action_redirect":"`+next+`"}`).with("success_action_redirect", next), "x").Want(t, 303, "")
	expect.Contains(t, moved.Header.Get("Location"), next+"&bucket=data&etag=", "&key=up%2Fcat+1.png")
}

func TestEachFormConditionIsEnforced(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	const anyKey, denied = `["starts-with","$key",""]`, "AccessDenied"
	signed := func(conditions ...string) form {
		return st.signForm(st.all, append(conditions, anyKey)...).with("key", "key")
	}
	forged := st.all
	forged.SecretAccessKey = strings.Repeat("x", 40)
	for _, c := range []struct {
		name       string
		form       form
		size       int
		code, says string
	}{
		{"no signature", form{{"key", "key"}}, 1, "InvalidArgument", "not signed"},
		{"a wrong signature", st.signForm(forged, anyKey).with("key", "key"), 1, "SignatureDoesNotMatch", ""},
		{"an expired policy", signFormAt(st.all, time.Now().Add(-61*time.Minute), []string{anyKey, `{"bucket":"data"}`}).with("key", "key"), 1, denied, "expired"},
		{"a date in the future", signFormAt(st.all, time.Now().Add(time.Hour), []string{anyKey, `{"bucket":"data"}`}).with("key", "key"), 1, "RequestTimeTooSkewed", ""},
		{"another bucket", signed(`{"bucket":"other"}`), 1, denied, "bucket"},
		{"an exact match", signed(`{"key":"else"}`), 1, denied, "key"},
		{"eq", signed(`["eq","$key","ke"]`), 1, denied, "key"},
		{"starts-with", signed(`["starts-with","$key","up/"]`), 1, denied, "key"},
		{"a field that is left out", signed(`{"x-amz-meta-by":"me"}`), 1, denied, "x-amz-meta-by"},
		{"a list of types", signed(`["starts-with","$Content-Type","image/"]`).with("Content-Type", "image/png,text/html"), 1, denied, "Content-Type"},
		{"a field that nothing covers", signed().with("x-amz-meta-by", "me"), 1, denied, "covers"},
		{"a field twice", signed().with("KEY", "else"), 1, "MalformedPOSTRequest", "twice"},
		{"an unknown condition", signed(`["ends-with","$key","y"]`), 1, "InvalidPolicyDocument", "condition 1"},
		{"too small", signed(`["content-length-range",2,9]`), 1, "EntityTooSmall", "2 bytes"},
		{"too large", signed(`["content-length-range",2,9]`), 10, "EntityTooLarge", "9 bytes"},
		{"too large in its second part", signed(`["content-length-range",0,6000000]`), 6000001, "EntityTooLarge", "6000000"},
		{"a wrong checksum", signed(`["starts-with","$x-amz-checksum-crc32",""]`).with("x-amz-checksum-crc32", "AAAAAA=="), 6 << 20, "BadDigest", ""},
		{"a key that climbs", st.signForm(st.all, anyKey).with("key", "a/../b"), 1, "InvalidArgument", "segment"},
		{"a public ACL", signed(`{"acl":"public-read"}`).with("acl", "public-read"), 1, "NotImplemented", "ACL"},
		{"the IAM policy, once the name is in", st.signForm(st.limitedTo(t, allowAll, fixture.Deny("s3:*", "data/cat*")), anyKey).with("key", "${filename}"), 1, denied, "cat 1.png"},
		{"fields past the limit", signed().with("x-ignore-this", strings.Repeat("x", 128<<10)), 1, "MalformedPOSTRequest", "131072"},
	} {
		t.Run(c.name, func(t *testing.T) {
			response := st.postForm(t, c.form, strings.Repeat("x", c.size))
			expect.Equal(t, "the code of "+response.Body, response.Code, c.code)
			expect.Contains(t, response.Message, c.says)
			st.wantKeys(t)
		})
	}
	for _, size := range []int{1000, 6 << 20} {
		body, contentType := signed().encode(t, strings.Repeat("x", size))
		rig.Send(t, st.HTTP, st.Request(t, "POST /data", body[:len(body)-100], contentType)).Want(t, 400, "IncompleteBody")
		st.wantKeys(t)
	}
}

func TestCORS(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed, "--cors-allowed-origins", "https://*.example.com")
	const origin = "https://app.example.com"
	preflight := func(origin string) rig.Response {
		return rig.Send(t, st.HTTP, st.Request(t, "OPTIONS /data/key", "", "Origin: "+origin, "Access-Control-Request-Method: PUT", "Access-Control-Request-Headers: content-type"))
	}
	allowed := preflight(origin).OK(t)
	expect.Equal(t, "the allowed headers", allowed.Header.Get("Access-Control-Allow-Headers"), "content-type")
	refused := preflight("https://example.com.evil.example").Want(t, 403, "AccessDenied", "--cors-allowed-origins")
	expect.Equal(t, "a stranger's origin", refused.Header.Get("Access-Control-Allow-Origin"), "")
	st.spy.WantNothing(t)
	for _, response := range []rig.Response{
		allowed, st.Call(t, st.all, "GET /data/key", "", "Origin: "+origin).OK(t),
		rig.Send(t, st.HTTP, st.Request(t, "GET /data/key", "", "Origin: "+origin)).Want(t, 403, "AccessDenied"),
	} {
		expect.Equal(t, "the origin", response.Header.Get("Access-Control-Allow-Origin"), origin)
	}
}
