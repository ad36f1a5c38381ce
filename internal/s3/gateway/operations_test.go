package gateway

import (
	"cmp"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
)

// The model is AWS's description of the S3 API.
type model struct {
	Operations map[string]struct {
		HTTP  struct{ Method, RequestURI string }
		Input struct{ Shape string }
	}
	Shapes map[string]struct {
		Required []string
		Members  map[string]struct{ Location, LocationName string }
	}
}

// sameOnTheWire maps AWS's older names to the operation that they cannot be told from.
var sameOnTheWire = map[string]string{
	"GetBucketLifecycle": "GetBucketLifecycleConfiguration", "PutBucketLifecycle": "PutBucketLifecycleConfiguration",
	"GetBucketNotification": "GetBucketNotificationConfiguration",
	// Without its own parameter it differs in its host alone, and the gateway has only one.
	"ListDirectoryBuckets": "ListBuckets",
}

func storedModel(t *testing.T) model {
	return fixture.JSON[model](t, fixture.Data(t, "s3-api-model/service-2.json.gz")[0])
}

func TestEveryOperationOfS3IsItselfOrRefused(t *testing.T) { checkOperations(t, storedModel(t)) }

func TestNoHeaderOfAHandledOperationIsDroppedUnnoticed(t *testing.T) { checkHeaders(t, storedModel(t)) }

func TestTheParametersOfS3AreAllKnown(t *testing.T) {
	for _, name := range parametersOf(t, storedModel(t)) {
		expect.Equal(t, "whether "+name+" is known", slices.Contains(s3Params, name), true)
	}
}

func checkOperations(t *testing.T, m model) {
	handled := map[string]bool{}
	for name, operation := range m.Operations {
		shape := m.Shapes[operation.Input.Shape]
		for _, withOptional := range []bool{false, true} {
			r := httptest.NewRequest(operation.HTTP.Method, strings.NewReplacer("{Bucket}", "bucket", "{Key+}", "key").Replace(operation.HTTP.RequestURI), nil)
			for member, place := range shape.Members {
				switch required := slices.Contains(shape.Required, member); {
				case place.Location == "querystring" && (required || withOptional):
					r.URL.RawQuery += "&" + place.LocationName + "=2"
				case place.Location == "header" && required:
					r.Header.Set(place.LocationName, "bucket/source")
				}
			}
			query, err := sigv4.ParseQuery(r.URL.RawQuery)
			expect.NoError(t, err)
			c := (&Handler{}).newRequest(r)
			c.rawQuery, c.signature = query, &sigv4.Signature{}
			want := cmp.Or(sameOnTheWire[name], name)
			if query.Has("max-directory-buckets") {
				want = name
			}
			if err := c.parse(); slices.ContainsFunc(Operations, func(op *Operation) bool { return op.Name == want }) {
				if err != nil || c.op.Name != want {
					t.Errorf("%s is taken for %v (%v)", name, c.op, err)
				}
				handled[want] = true
			} else if err == nil {
				t.Errorf("%s is taken for %s", name, c.op.Name)
			}
		}
	}
	expect.Equal(t, "the rows that S3 has", len(handled), len(Operations))
}

// checkHeaders fails for a header of a handled operation that the tables neither take nor refuse on purpose.
func checkHeaders(t *testing.T, m model) {
	for _, op := range Operations {
		for _, place := range m.Shapes[m.Operations[op.Name].Input.Shape].Members {
			name := http.CanonicalHeaderKey(place.LocationName)
			rule, refused := ruleOf(name)
			if place.Location == "header" && refused != nil && refusedHeaders[name] == "" {
				t.Errorf("%s has the header %s, which is neither in headerRules nor in refusedHeaders", op.Name, name)
			}
			group := rule.group
			// The gateway checks a document's checksum itself, and sends its own.
			if place.Location == "header" && refused == nil && group&(op.headers|commonHeaders) == 0 && group != checksumHeaders && name != "Content-Length" {
				t.Errorf("%s drops %s", op.Name, name)
			}
		}
	}
}

func TestEveryActionOfTheTableExists(t *testing.T) {
	known := fixture.JSON[map[string]struct{ Name string }](t, fixture.Data(t, "s3-iam-actions/actions.json")[0])
	actions := slices.Clone(seeingActions)
	all := append(slices.Collect(maps.Values(guardedReplyHeaders)), toTagBucket)
	for _, op := range Operations {
		all = append(all, op.Permissions)
	}
	for _, rights := range all {
		actions = slices.Concat(actions, rights.Actions, rights.VersionActions)
	}
	for _, rule := range headerActions {
		actions = slices.Concat(actions, rule.actions)
	}
	for _, action := range actions {
		expect.Equal(t, "the action", action.String(), "s3:"+known[strings.ToLower(action.String()[3:])].Name)
	}
}

func parametersOf(t *testing.T, m model) []string {
	named := map[string]bool{}
	for _, operation := range m.Operations {
		_, raw, _ := strings.Cut(operation.HTTP.RequestURI, "?")
		query, err := sigv4.ParseQuery(raw)
		expect.NoError(t, err)
		for _, p := range query {
			named[p.Name] = true
		}
		for _, place := range m.Shapes[operation.Input.Shape].Members {
			if place.Location == "querystring" {
				named[place.LocationName] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(named))
}

// A policy's author is warned of an s3:x-amz- key that names no header, so the policy package must know every one that is forwarded.
func TestEveryForwardedHeaderIsAKnownConditionKey(t *testing.T) {
	for name, rule := range headerRules {
		if strings.HasPrefix(name, amzPrefix) && rule.group != droppedHeaders {
			key, _ := policy.ParseKey("s3:" + name)
			expect.Equal(t, "whether "+name+" counts as mistyped", key.IsMistypedHeader(), false)
		}
	}
}
