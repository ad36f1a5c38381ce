package backend_test

import (
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fakestore"
	"github.com/certsts/certsts/test/fixture"
)

func TestAListingPagesCorrectlyOnAStoreThatIgnoresItsPrefix(t *testing.T) {
	keys := []string{"a", "a/1", "a/2", "b&c/1", "b&c/2", "b/1", "b/2", "b/3", "b0", "c/1", "c/2"}
	fake := fakestore.New("lists-outside-prefix")
	for _, key := range keys {
		fake.Objects[key] = &fakestore.Object{}
	}
	w := world{connect(t, fake, backend.Config{}), t.Context(), fake}
	fixture.Property(t, func(random *rapid.T) {
		prefix := rapid.SampledFrom([]string{"a", "a/", "b", "b/", "b&c/", "c/2", "d"}).Draw(random, "prefix")
		after := rapid.SampledFrom(append([]string{"", "z"}, keys...)).Draw(random, "after")
		size, isV2 := rapid.IntRange(1, 4).Draw(random, "size"), rapid.Bool().Draw(random, "version 2")
		query, next, nextElement := url.Values{"marker": {after}}, "marker", "NextMarker"
		if isV2 {
			query, next, nextElement = url.Values{"list-type": {"2"}, "start-after": {after}}, "continuation-token", "NextContinuationToken"
		}
		query.Set("prefix", prefix)
		query.Set("max-keys", strconv.Itoa(size))
		var got, want []string
		for _, key := range keys {
			if strings.HasPrefix(key, prefix) && key > after {
				want = append(want, key)
			}
		}
		for more := true; more && len(got) <= len(keys); {
			page := w.list(query.Encode())
			names := namesIn(page)
			expect.Equal(random, "the page's prefix and count", []string{page.Get("Prefix"), page.Get("KeyCount")}, []string{prefix, strconv.Itoa(len(names))})
			marker := page.Get(nextElement)
			if more = page.Get("IsTruncated") == "true"; len(names) > size || more != strings.HasPrefix(marker, prefix) || !more && marker != "" {
				random.Fatalf("the page %q goes on at %q", names, marker)
			}
			got = append(got, names...)
			query.Set(next, marker)
		}
		expect.Equal(random, "the keys", got, want)
	})
}

func TestAListingKeepsItsKeysHoweverTheStoreSpellsThem(t *testing.T) {
	for name, c := range map[string]struct{ query, key string }{
		"URL-encoded, with + for a space":       {"encoding-type=url&prefix=a%20b/", "a+b%2Fc"},
		"URL-encoded, with a + left as it is":   {"encoding-type=url&prefix=a%2Bb/", "a+b/c%20d"},
		"not encoded although it was asked for": {"encoding-type=url&prefix=100%25/", "100%/c"},
		"with entities":                         {"prefix=%22a%22%26", "&#34;a&quot;&amp;c"},
		"with a character that XML forbids":     {"prefix=a%01", "a&#x1;c"},
		"with that character replaced":          {"prefix=a%01", "a\ufffdc"},
	} {
		t.Run(name, func(t *testing.T) {
			kept := "\n <Contents><Owner><ID>x</ID></Owner><Key>" + c.key + "</Key></Contents>"
			store := connect(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				_, _ = io.WriteString(w, `<?xml version="1.0"?><ListBucketResult><Delimiter/>`+kept+"<s3:Contents><s3:Key>z</s3:Key></s3:Contents></ListBucketResult>")
			}), backend.Config{})
			response, err := store.List(t.Context(), request("GET ?"+c.query))
			expect.NoError(t, err)
			defer response.Body.Close()
			body, err := io.ReadAll(response.Body)
			expect.NoError(t, err)
			expect.Equal(t, "the listing", string(body), `<?xml version="1.0"?><ListBucketResult><Delimiter/>`+kept+"</ListBucketResult>")
		})
	}
}
