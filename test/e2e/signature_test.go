package e2e

import (
	"encoding/base64"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

// presign returns an unsigned request for the URL that the AWS SDK presigns.
func (st *stack) presign(t *testing.T, c rig.Credentials, route, body string, at time.Time, seconds string) *http.Request {
	t.Helper()
	request := st.Request(t, route, "")
	request.Header, request.URL.RawQuery = http.Header{}, request.URL.RawQuery+"&X-Amz-Expires="+seconds
	signed, _, err := rig.Signer().PresignHTTP(t.Context(), rig.AWSKey(c), request, "UNSIGNED-PAYLOAD", "s3", "any-region", at)
	expect.NoError(t, err)
	request, err = http.NewRequest(request.Method, signed, strings.NewReader(body))
	expect.NoError(t, err)
	return request
}

func TestBadSignaturesNeverReachTheStore(t *testing.T) {
	t.Parallel()
	st := setup{spy: true}.start(t)
	const route, mismatch, unknown = "PUT /data/key", "SignatureDoesNotMatch", "InvalidAccessKeyId"
	now, other := time.Now(), st.as(t, "readonly")
	with := func(edit func(*rig.Credentials)) *http.Request {
		c := st.all
		edit(&c)
		return rig.Sign(t, st.Request(t, route, "x"), c, now)
	}
	at := func(offset time.Duration) *http.Request {
		return rig.Sign(t, st.Request(t, route, "x"), st.all, now.Add(offset))
	}
	then := func(r *http.Request, edit func(*http.Request)) *http.Request { edit(r); return r }
	presigned := func(offset time.Duration, seconds string) *http.Request {
		return st.presign(t, st.all, route, "x", now.Add(offset), seconds)
	}
	promoted := func(c *rig.Credentials) {
		parts := strings.Split(other.SessionToken, ".")
		claims, err := base64.RawURLEncoding.DecodeString(parts[1])
		expect.NoError(t, err)
		parts[1] = base64.RawURLEncoding.EncodeToString([]byte(strings.Replace(string(claims), "readonly", "readwrite", 1)))
		*c = other
		c.SessionToken = strings.Join(parts, ".")
	}
	for _, c := range []struct {
		name       string
		request    *http.Request
		status     int
		code, says string
	}{
		{"no signature", st.Request(t, route, "x"), 403, "AccessDenied", "not signed"},
		{"no signature on an unknown call", st.Request(t, "GET /data?policy", ""), 403, "AccessDenied", "not signed"},
		{"another token's secret", with(func(c *rig.Credentials) { c.SecretAccessKey = other.SecretAccessKey }), 403, mismatch, "secret key"},
		{"another token's access key", with(func(c *rig.Credentials) { c.AccessKeyID = other.AccessKeyID }), 403, unknown, "does not belong"},
		{"a changed token", with(promoted), 403, unknown, "damaged"},
		{"no token", with(func(c *rig.Credentials) { c.SessionToken = "" }), 403, unknown, "AWS_SESSION_TOKEN"},
		{"the store's own key", with(func(c *rig.Credentials) { *c = st.store.Key }), 403, unknown, "session token"},
		{"a changed path", then(at(0), func(r *http.Request) { r.URL.Path += "2" }), 403, mismatch, ""},
		{"a changed method", then(at(0), func(r *http.Request) { r.Method = http.MethodDelete }), 403, mismatch, ""},
		{"a changed host", then(at(0), func(r *http.Request) { r.Host = "localhost" }), 403, mismatch, ""},
		{"an added parameter", then(at(0), func(r *http.Request) { r.URL.RawQuery = "tagging" }), 403, mismatch, ""},
		{"an added header", then(at(0), func(r *http.Request) { r.Header.Set("X-Amz-Meta-A", "b") }), 403, "AccessDenied", "x-amz-meta-a"},
		{"a clock behind", at(-17 * time.Minute), 403, "RequestTimeTooSkewed", "clock"},
		{"a clock ahead", at(20 * time.Minute), 403, "RequestTimeTooSkewed", "clock"},
		{"a body that fails its hash", rig.Sign(t, st.Request(t, route, "x", "X-Amz-Content-Sha256: "+rig.Hash("y")), st.all, now), 400, "XAmzContentSHA256Mismatch", ""},
		{"an empty body that fails its hash", rig.Sign(t, st.Request(t, route, "", "X-Amz-Content-Sha256: "+rig.Hash("y")), st.all, now), 400, "XAmzContentSHA256Mismatch", ""},
		{"version 2", st.Request(t, route, "x", "Authorization: AWS key:signature"), 400, "InvalidRequest", "s3v4"},
		{"version 2, presigned", st.Request(t, route+"?AWSAccessKeyId=a&Signature=b&Expires=1", "x"), 400, "InvalidRequest", "s3v4"},
		{"rubbish for a signature", st.Request(t, route, "x", "Authorization: AWS4-HMAC-SHA256 ,=,"), 400, "AuthorizationHeaderMalformed", ""},
		{"a broken escape", st.Request(t, route+"?a=%", "x"), 400, "InvalidArgument", "malformed"},
		{"two signatures", rig.Sign(t, st.Request(t, route+"?X-Amz-Signature=0", "x"), st.all, now), 400, "InvalidArgument", "more than one"},
		{"an expired URL", presigned(-time.Hour, "60"), 403, "AccessDenied", "expired"},
		{"a URL from the future", presigned(time.Hour, "60"), 403, "RequestTimeTooSkewed", ""},
		{"a URL for over 7 days", presigned(0, "604801"), 400, "AuthorizationQueryParametersError", "7 days"},
		{"a copy source added to a URL", then(presigned(0, "600"), func(r *http.Request) { r.Header.Set("X-Amz-Copy-Source", "other/secret") }), 403, "AccessDenied", "not signed"},
		{"a parameter added to a URL", then(presigned(0, "600"), func(r *http.Request) { r.URL.RawQuery += "&x-amz-copy-source=" + url.QueryEscape("other/secret") }), 403, mismatch, ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			rig.Send(t, st.HTTP, c.request).Want(t, c.status, c.code, c.says)
			st.spy.WantNothing(t)
		})
	}
	st.wantKeys(t)

	rig.Send(t, st.HTTP, at(-10*time.Minute)).OK(t)
	rig.Send(t, st.HTTP, then(presigned(-time.Hour, "604800"), func(r *http.Request) { r.Header.Set("Content-Type", "text/unsigned") })).OK(t)
	expect.Equal(t, "the type", st.Call(t, st.all, "HEAD /data/key", "").Header.Get("Content-Type"), "text/unsigned")
}
