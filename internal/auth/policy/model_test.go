package policy_test

import (
	"encoding/json"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
)

// A naive statement is evaluated straight from its text, with regular expressions.
type naive struct {
	Effect                                   string
	Action, NotAction, Resource, NotResource []string                       `json:",omitempty"`
	Condition                                map[string]map[string][]string `json:",omitempty"`
}

func like(patterns []string, text string, context policy.Values, wildcards bool) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		parts := strings.Split(pattern, "${aws:username}")
		for i := range parts {
			if parts[i] = regexp.QuoteMeta(parts[i]); wildcards {
				parts[i] = strings.NewReplacer(`\*`, ".*", `\?`, ".").Replace(parts[i])
			}
		}
		return regexp.MustCompile("^" + strings.Join(parts, regexp.QuoteMeta(context[policy.KeyUsername][0])) + "$").MatchString(text)
	})
}

func holds(operator string, patterns, values []string, context policy.Values) bool {
	if operator == "Null" {
		return slices.Contains(patterns, strconv.FormatBool(len(values) == 0))
	}
	negated, matching := strings.Contains(operator, "Not"), 0
	for _, value := range values {
		if like(patterns, value, context, strings.Contains(operator, "Like")) != negated {
			matching++
		}
	}
	switch {
	case len(values) == 0 && strings.HasSuffix(operator, "IfExists"):
		return true
	case strings.HasPrefix(operator, "ForAllValues:"), negated && !strings.HasPrefix(operator, "ForAnyValue:"):
		return matching == len(values)
	}
	return matching > 0
}

func (s naive) applies(action, resource string, context policy.Values) bool {
	if like(slices.Concat(s.Action, s.NotAction), action, context, true) != (s.Action != nil) ||
		like(slices.Concat(s.Resource, s.NotResource), policy.ARNPrefix+resource, context, true) != (s.Resource != nil) {
		return false
	}
	for _, keys := range s.Condition {
		if keys["aws:sourcevpc"] != nil {
			return s.Effect == "Deny"
		}
	}
	for operator, keys := range s.Condition {
		for key, patterns := range keys {
			if !holds(operator, patterns, context[policy.Key(key)], context) {
				return false
			}
		}
	}
	return true
}

func pick(t *rapid.T, choices ...string) string { return rapid.SampledFrom(choices).Draw(t, "") }

func some(t *rapid.T, least int, prefix string, choices ...string) (picked []string) {
	for range rapid.IntRange(least, 2).Draw(t, "count") {
		picked = append(picked, prefix+pick(t, choices...))
	}
	return picked
}

func drawStatement(t *rapid.T) naive {
	s := naive{
		Effect: pick(t, "Allow", "Allow", "Deny"), Action: some(t, 1, "s3:", "*", "Get*", "GetObject", "???Object"),
		Resource: some(t, 1, policy.ARNPrefix, "*", "b", "b/*", "b/?", "?/a*", "b/${aws:username}*"), Condition: map[string]map[string][]string{},
	}
	if pick(t, "", "", "not") != "" {
		s.Action, s.NotAction = nil, s.Action
	}
	if pick(t, "", "", "not") != "" {
		s.Resource, s.NotResource = nil, s.Resource
	}
	for _, name := range some(t, 0, "", "StringEquals", "StringNotEquals", "StringLike", "StringNotLike", "Null") {
		values := some(t, 1, "", "true", "false")
		if name != "Null" {
			name, values = pick(t, "", "ForAnyValue:", "ForAllValues:")+name+pick(t, "", "IfExists"), some(t, 1, "", "a", "a*", "?", "${aws:username}")
		}
		s.Condition[name] = map[string][]string{pick(t, "s3:prefix", "s3:prefix", "s3:requestobjecttagkeys", "s3:requestobjecttagkeys", "aws:sourcevpc"): values}
	}
	return s
}

func TestCompiledEvaluatorAgreesWithANaiveOne(t *testing.T) {
	met := map[policy.Effect]int{}
	fixture.Property(t, func(t *rapid.T) {
		statements := rapid.SliceOfN(rapid.Custom(drawStatement), 1, 4).Draw(t, "statements")
		text, err := json.Marshal(statements)
		expect.NoError(t, err)
		p := parse(t, string(text[1:len(text)-1]))
		for range 30 {
			action, resource := pick(t, "s3:GetObject", "s3:PutObject", "s3:ListBucket"), pick(t, "b", "b/a", "b/ab", "b/a*", "c/a")
			context := policy.Values{policy.KeyUsername: {pick(t, "a", "a*")}, policy.KeyPrefix: some(t, 0, "", "a", "ab", "a*"), policy.KeyTagKeys: some(t, 0, "", "a", "b")}
			want := policy.ImplicitDeny
			for _, s := range statements {
				if s.applies(action, resource, context) {
					want = max(want, map[string]policy.Effect{"Allow": policy.Allow, "Deny": policy.ExplicitDeny}[s.Effect])
				}
			}
			met[want]++
			r := policy.Request{Action: policy.NewAction(action), Resource: resource, Context: context}
			expect.Equal(t, "the effect", p.Evaluate(r).Effect, want)
			if r.Context = (policy.Values{}); want == policy.Allow {
				expect.Equal(t, "the effect before the context is known", p.PreEvaluate(r).Effect, want)
			}
		}
	})
	expect.Equal(t, "the effects that the cases met", len(met), 3)
}
