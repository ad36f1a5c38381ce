package e2e

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

func document(status int, text string, header ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		if header != nil {
			w.Header().Set(header[0], header[1])
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, text)
	}
}

func TestTheClientsOwnErrorsReachIt(t *testing.T) {
	t.Parallel()
	st := setup{}.start(t)
	st.store.Put(t, "data", "empty", nil)
	expect.Contains(t, st.Call(t, st.all, "GET /data/empty", "", "Range: bytes=1-9").Want(t, 416, "InvalidRange").Body, "<ActualObjectSize>0<")
	const elsewhere = "<CreateBucketConfiguration><LocationConstraint>nowhere</LocationConstraint></CreateBucketConfiguration>"
	for _, response := range []rig.Response{
		st.Call(t, st.all, "PUT /new", elsewhere),
		st.Call(t, st.all, "GET /data/empty?attributes", "", "X-Amz-Object-Attributes: ObjectSize"),
		st.Call(t, st.all, "GET /data?list-type=2&continuation-token=nonsense", ""),
		st.Call(t, st.all, "HEAD /data/empty", "", "X-Amz-Expected-Bucket-Owner: 123456789012"),
		st.Call(t, st.all, "PUT /data/key", "x", "X-Amz-Meta-Note: a\tb"),
		st.Call(t, st.all, "PUT /data/key", "x", "X-Amz-Storage-Class: UNHEARD_OF"),
	} {
		if response.Err != nil || response.Status > http.StatusNotImplemented {
			t.Errorf("the store was blamed: %d %s (%v)", response.Status, response.Body, response.Err)
		}
	}
	expect.Equal(t, "the upstream errors", st.Metric(t, "certsts_upstream_errors_total"), 0)
}

func TestResponsesOfOtherStores(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed)
	const role = "arn:aws:sts::123456789012:assumed-role/gateway/session"
	const location = "<CreateBucketConfiguration><LocationConstraint>eu</LocationConstraint></CreateBucketConfiguration>"
	for _, c := range []struct {
		name, route, body string
		store             http.HandlerFunc
		status            int
		shows             string
	}{
		{name: "a root in lower case", route: "GET /data/key?attributes", store: document(200, "<getObjectAttributesResponse/>"), status: 200, shows: "<getObject"},
		{name: "a comment before the root", route: "GET /data", store: document(200, "\ufeff<!-- x --><ListBucketResult/>"), status: 200, shows: "<ListBucketResult/>"},
		{name: "a denied HEAD", route: "HEAD /data/key", store: s3Error(403, "AccessDenied", "no"), status: 403},
		{name: "a wrong location", route: "PUT /new", body: location, store: s3Error(400, "InvalidRegion", "no"), status: 400, shows: "InvalidRegion"},
		{name: "a bare 413", route: "PUT /data/key", store: document(413, "<html>too large</html>"), status: 413, shows: "RequestEntityTooLarge"},
		{
			name: "an error's fields", route: "GET /data/key", status: 416, shows: "<RangeRequested>bytes=0-9</RangeRequested><ActualObjectSize>0<",
			store: document(416, "<Error><Code>InvalidRange</Code><RangeRequested>bytes=0-9</RangeRequested>"+
				"<ActualObjectSize>0</ActualObjectSize><HostId>"+role+"</HostId></Error>"),
		},
		{name: "the gateway's role", route: "GET /data/key", store: s3Error(403, "AccessDenied", "User: "+role+" may not"), status: 403, shows: "may not"},
		{
			name: "another region", route: "GET /data/key", status: 502, shows: "in the region eu-west-1",
			store: document(301, "<Error><Code>PermanentRedirect</Code></Error>", "X-Amz-Bucket-Region", "eu-west-1"),
		},
		{
			name: "another region, by the signature", route: "GET /data/key", status: 502, shows: "--upstream-region",
			store: document(400, "<Error><Code>AuthorizationHeaderMalformed</Code><Region>eu-west-1</Region></Error>"),
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			st.spy.Handle(c.store)
			response := st.Call(t, st.all, c.route, c.body)
			expect.Equal(t, "the status of "+response.Body, response.Status, c.status)
			expect.Contains(t, response.Body, c.shows)
			expect.Lacks(t, response.Body+fmt.Sprint(response.Header), "123456789012")
		})
	}
	expect.Equal(t, "the upstream errors", st.Metric(t, "certsts_upstream_errors_total"), 0)

	st.spy.Handle(s3Error(403, "InvalidAccessKeyId", "no"))
	st.Call(t, st.all, "HEAD /data/key", "").Want(t, 502, "")
	expect.Equal(t, "the refusals of the key", st.Metric(t, `certsts_upstream_errors_total{cause="key"`), 1)
}

func TestBucketsAreListedInPages(t *testing.T) {
	t.Parallel()
	const page = "<ListAllMyBucketsResult><Buckets><Bucket><Name>%s</Name></Bucket></Buckets>%s</ListAllMyBucketsResult>"
	st := stubbed(t, func(w http.ResponseWriter, r *http.Request) {
		switch query := r.URL.Query(); {
		case !query.Has("max-buckets"):
			s3Error(400, "InvalidRequest", "an account with over 10,000 buckets must page")(w, r)
		case query.Get("continuation-token") == "more":
			fmt.Fprintf(w, page, "second", "")
		default:
			fmt.Fprintf(w, page, "first", "<ContinuationToken>more</ContinuationToken>")
		}
	})
	expect.Contains(t, st.Call(t, st.all, "GET /", "").OK(t).Body, "<Name>first<", "<Name>second<")
}

func TestACustomerKeyOverPlainHTTPIsWarnedOfOnce(t *testing.T) {
	t.Parallel()
	st := stubbed(t, succeed)
	const key = "c2VjcmV0IGtleQ=="
	for range 2 {
		st.Call(t, st.all, "GET /data/key", "", "X-Amz-Server-Side-Encryption-Customer-Key: "+key).OK(t)
	}
	st.AwaitLog(t, "SSE-C")
	expect.Equal(t, "the warnings", strings.Count(st.Stderr.String(), "SSE-C"), 1)
	expect.Lacks(t, st.Stderr.String(), key)
}
