package e2e

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

// A step is one random call, with what the store itself held before and after it.
type step struct {
	randomRequest
	response      rig.Response
	before, after map[string]storedObject
}

// written returns the object that the request left in place of none, or of another.
func (s step) written() (storedObject, bool) {
	now, exists := s.after[s.key]
	return now, exists && now != s.before[s.key]
}

func (s step) removed() bool {
	_, existed := s.before[s.key]
	_, exists := s.after[s.key]
	return existed && !exists
}

func isProtected(key string) bool {
	return strings.HasPrefix(key, "secret/") || strings.HasPrefix(key, "vault/")
}

// A denial is a Deny, and what it means for the store's content. No code of the gateway decides that.
type denial struct {
	name, actions string
	// protects limits it to the protected keys.
	protects   bool
	conditions []string
	brokenBy   func(step) bool
}

func overwrites(s step) bool {
	_, existed := s.before[s.key]
	_, written := s.written()
	return existed && written
}

var denials = []denial{
	{name: "no reading", actions: "s3:GetObject", protects: true, brokenBy: func(s step) bool {
		secret := s.before["secret/x"].content
		object, written := s.written()
		leaked := strings.Contains(s.response.Body, secret) || written && object.content == secret
		return secret != "" && leaked || s.copies() && isProtected(s.source) && s.succeeded()
	}},
	{name: "no deleting", actions: "s3:DeleteObject", protects: true, brokenBy: func(s step) bool {
		return isProtected(s.key) && s.removed()
	}},
	{name: "no writing", actions: "s3:PutObject", protects: true, brokenBy: func(s step) bool {
		_, written := s.written()
		return isProtected(s.key) && written
	}},
	{name: "write once", actions: "s3:PutObject", conditions: []string{`"Null":{"s3:if-none-match":true}`}, brokenBy: overwrites},
	{
		name: "write once, in parts too", actions: "s3:PutObject", brokenBy: overwrites,
		conditions: []string{`"Null":{"s3:if-none-match":true}`, `"Bool":{"s3:ObjectCreationOperation":true}`},
	},
	{name: "no blind deletes", actions: "s3:DeleteObject", conditions: []string{`"Null":{"s3:if-match":true}`}, brokenBy: func(s step) bool {
		return s.removed() && s.condition != ifItsETag
	}},
	{
		name: "no compliance mode", actions: "s3:PutObject", conditions: []string{`"StringEquals":{"s3:object-lock-mode":"COMPLIANCE"}`},
		brokenBy: func(s step) bool { return strings.EqualFold(s.after[s.key].lockMode, "COMPLIANCE") },
	},
	{
		name: "a required tag", actions: "s3:PutObject", conditions: []string{`"StringNotEquals":{"s3:RequestObjectTag/team":"a"}`},
		brokenBy: func(s step) bool {
			object, written := s.written()
			return written && !object.tagged
		},
	},
}

func (d denial) statement(f *keyRange) string {
	resources := "*"
	if d.protects {
		resources = f.path("secret/*") + " " + f.path("vault/*")
	}
	return fixture.Deny(d.actions, resources, d.conditions...)
}

func TestTheStoreDoesWhatThePolicySaw(t *testing.T) {
	t.Parallel()
	st, cases, done := setup{}.start(t), 0, map[requestKind]int{}
	st.store.Call(t, "PUT /locked", "", "X-Amz-Bucket-Object-Lock-Enabled: true").OK(t)
	fixture.Property(t, func(random *rapid.T) {
		cases++
		f := &keyRange{t: t, st: st, bucket: rapid.SampledFrom([]string{"data", "locked"}).Draw(random, "bucket"), prefix: strconv.Itoa(cases) + "/"}
		statements := []string{allowAll}
		chosen := rapid.SliceOfN(rapid.SampledFrom(denials), 0, 2).Draw(random, "denials")
		for _, d := range chosen {
			statements = append(statements, d.statement(f))
		}
		f.credentials = st.limitedTo(t, statements...)
		held := f.fill()
		for i := range 12 {
			s := step{randomRequest: drawRequest(random, f.bucket == "locked", i), before: held}
			s.response = f.do(s.randomRequest, held)
			s.after = f.look(held, s.key)
			for _, d := range chosen {
				if d.brokenBy(s) {
					random.Fatalf("%+v got round the Deny %q, with %d %s", s.randomRequest, d.name, s.response.Status, s.response.Body)
				}
			}
			s.checkEffect(random)
			if held = s.after; s.succeeded() {
				done[s.kind]++
			}
		}
	})
	expect.Equal(t, "the kinds of call that ever passed", slices.Sorted(maps.Keys(done)), slices.Sorted(slices.Values(requestKinds)))
}

func (s step) succeeded() bool {
	return s.response.Status/100 == 2 && !strings.Contains(s.response.Body, "<Error>")
}

// checkEffect holds the store against what was asked: all of it after a success, and nothing after a refusal.
func (s step) checkEffect(t *rapid.T) {
	want := map[string]string{}
	for key, object := range s.before {
		want[key] = object.content
	}
	if s.response.Err != nil || s.response.Status == 502 || s.response.Status == 503 {
		t.Fatalf("%+v broke the store or the gateway: %d %s (%v)", s.randomRequest, s.response.Status, s.response.Body, s.response.Err)
	}
	old, existed := s.before[s.key]
	switch source, found := s.before[s.source]; {
	case !s.succeeded():
	case s.kind == getRequest:
		expect.Equal(t, "what was read of "+s.key, s.response.Body, old.content)
	case !s.condition.holds(existed):
		// Only a delete of nothing may report success.
		expect.Equal(t, "whether a false precondition changed nothing", s.deletes() && !existed, true)
	case s.deletes() && s.kind != deleteVersionRequest, s.removed():
		delete(want, s.key)
	case s.deletes():
	case s.copies():
		expect.Equal(t, "whether the source "+s.source+" existed", found, true)
		want[s.key] = source.content
	default:
		want[s.key] = s.content
	}
	got := map[string]string{}
	for key, object := range s.after {
		got[key] = object.content
	}
	if !maps.Equal(got, want) {
		t.Fatalf("after %+v, responded %d %s, the store holds\n%q, not\n%q", s.randomRequest, s.response.Status, s.response.Code, got, want)
	}
}
