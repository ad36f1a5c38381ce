package policy_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
)

var invalid = map[string]string{
	"{\n\"Statement\": [,]}": "bad JSON at line 2",
	`[]`:                     "must be an object", `{}`: "no Statement", `{"Statement":[]}`: "Statement: the list is empty", `{} {}`: "bad JSON",
	`{"Version":"2012-10-18"}`: `Version: unknown version`, `{"statement":{}}`: `unknown element "statement"`,
	strings.Repeat("[", 50) + strings.Repeat("]", 50):                         "nested deeper",
	`{"Id":"` + strings.Repeat("x", policy.MaxSize) + `"}`:                    "the limit is 131072",
	fixture.Document(`{"Effect":"Deny","Effect":"Allow"}`):                    `Statement[0]: the key "Effect" appears twice`,
	fixture.Document(`{"Effect":"allow","Action":"*"}`):                       "Statement[0].Effect: unknown effect",
	fixture.Document(`{"Principal":"*"}`):                                     "Statement[0].Principal",
	fixture.Document(`{"Action":"*","NotAction":"*"}`):                        "has both",
	fixture.Document(`{"Effect":"Allow","Action":"s3:*"}`):                    "has no Resource",
	fixture.Document(`{"Effect":"Allow","Action":"s3:*","Resource":"b/*"}`):   "Statement[0].Resource: \"b/*\" is neither * nor an ARN",
	fixture.Document(allow("GetObject", "*")):                                 "Statement[0].Action[0]",
	fixture.Document(allow("s3:*", "b/${aws:username")):                       "never closed",
	fixture.Document(allow("s3:*", "*"), allow("s3:*", "*", `"Equals":{}`)):   "Statement[1].Condition: unknown operator",
	fixture.Document(allow("s3:*", "*", `"NullIfExists":{"s3:prefix":true}`)): "unknown operator",
	fixture.Document(allow("s3:*", "*", `"IpAddress":{"aws:SourceIp":"x"}`)):  "Statement[0].Condition.IpAddress.aws:SourceIp",
	fixture.Document(allow("s3:*", "*", `"NumericEquals":{"other:key":"x"}`)): "is not a number",
	fixture.Document(allow("s3:*", "*", `"DateEquals":{"s3:prefix":"soon"}`)): "is not a date",
	fixture.Document(allow("s3:*", "*", `"Bool":{"s3:prefix":"yes"}`)):        "neither true nor false",
	fixture.Document(allow("s3:*", "*", `"StringLike":{"s3:prefix":[{}]}`)):   "must be a string",
}

func TestInvalidDocumentsNameThePlace(t *testing.T) {
	for document, says := range invalid {
		_, err := policy.Parse([]byte(document))
		expect.Fails(t, err, says)
	}
}

func TestWarnings(t *testing.T) {
	for statement, says := range map[string]string{
		allow("s3:GetObjects", "b/*"): `did you mean "s3:GetObject"`, allow("s3:ListBucket", "b/*"): `add "arn:aws:s3:::b"`, allow("s3:GetObject", "b"): `add "arn:aws:s3:::b/*"`,
		allow("s3:*", "*", `"Bool":{"aws:MultiFactorAuthPresent":true}`): "this Allow never matches", deny("s3:*", "b/${aws:PrincipalTag/x}"): "this Deny always matches",
	} {
		expect.Contains(t, strings.Join(parse(t, statement).Warnings, "\n"), says)
	}
	expect.Equal(t, "the warnings", parse(t, allow("s3:List* s3:GetObject s3:ListBucket ec2:Anything", "b b/*"), allow("s3:GetObject s3:ListBucket", "b*")).Warnings, nil)
	// The slash in a tag's key does not end the bucket's name.
	const bucket = "${aws:PrincipalTag/kubernetes-namespace}"
	expect.Equal(t, "the warnings", parse(t, allow("s3:ListBucket s3:GetObject", bucket+"-*"), allow("s3:ListBucket", bucket), allow("s3:GetObject", bucket+"/*")).Warnings, nil)
	expect.Contains(t, strings.Join(parse(t, allow("s3:GetObject", bucket)).Warnings, ""), `add "arn:aws:s3:::`+bucket+`/*"`)
	expect.Contains(t, strings.Join(parse(t, allow("s3:ListBucket", bucket+"/*")).Warnings, ""), `add "arn:aws:s3:::`+bucket+`"`)
}

func TestVariablesNeedTheirVersion(t *testing.T) {
	p, err := policy.Parse([]byte(`{"Statement":` + allow("s3:*", "b/${aws:username}") + `}`))
	expect.NoError(t, err)
	context := policy.Values{policy.KeyUsername: {"a"}}
	expect.Equal(t, "the responses", []bool{allows(p, "s3:GetObject b/a", context), allows(p, "s3:GetObject b/${aws:username}", context)}, []bool{false, true})
	expect.Contains(t, p.Warnings[0], "2012-10-17")
}

func TestDocumentsAsPeopleSaveThem(t *testing.T) {
	clean := fixture.Document(allow("s3:*", "b/é"))
	for way, text := range fixture.Saved(strings.ReplaceAll(clean, ",", ",\n\t") + "\n") {
		compact, err := policy.Compact([]byte(text))
		expect.NoError(t, err)
		expect.Equal(t, way, string(compact), clean)
	}
}

func TestEveryActionOfAWSIsKnown(t *testing.T) {
	type action struct {
		Name          string
		ResourceTypes []struct{ Name string }
	}
	for _, a := range fixture.JSON[map[string]action](t, fixture.Data(t, "s3-iam-actions/actions.json")[0]) {
		expect.Equal(t, "the warnings on "+a.Name, parse(t, allow("s3:"+a.Name, "b b/*")).Warnings, nil)
		for kind, wrong := range map[string]string{"object": "b", "bucket": "b/*"} {
			applies := slices.Contains(a.ResourceTypes, struct{ Name string }{kind})
			expect.Equal(t, "a warning of "+a.Name+" on "+wrong, len(parse(t, allow("s3:"+a.Name, wrong)).Warnings) > 0, applies)
		}
	}
}

func TestRealDocumentsLoad(t *testing.T) {
	// AWS refuses these too: two are its examples of mistakes, and two have prose in place of an ARN.
	refused := map[string]string{
		"troubleshoot_policies-9.json": `" *" is neither * nor an ARN`, "troubleshoot_policies-10.json": `"Statement" appears twice`,
		"replication-config-for-kms-objects-5.json": "nor an ARN", "replication-config-for-kms-objects-6.json": "nor an ARN",
	}
	for _, path := range fixture.Data(t, "policies/*/*.json") {
		text, err := os.ReadFile(path)
		expect.NoError(t, err)
		_, err = policy.Parse(text)
		if says, known := refused[filepath.Base(path)]; known {
			expect.Fails(t, err, says)
		} else if err != nil {
			t.Errorf("%s: %v", filepath.Base(path), err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for document := range invalid {
		f.Add(document[:min(len(document), 300)], "b/k")
	}
	f.Add(fixture.Document(allow("s3:*", "b/${s3:prefix,'x'}*", `"ForAnyValue:ArnLikeIfExists":{"s3:prefix":"arn:*:${aws:username}:*"}`), deny("s3:Get*", "b/?")), "b/k")
	f.Fuzz(func(t *testing.T, document, value string) {
		p, err := policy.Parse([]byte(document))
		if err != nil {
			expect.Lacks(t, err.Error(), "\n")
			return
		}
		compact, err := policy.Compact([]byte(document))
		expect.NoError(t, err)
		again, err := policy.Parse(compact)
		expect.NoError(t, err)
		r := policy.Request{Action: policy.NewAction("s3:GetObject"), Resource: value, Context: policy.Values{policy.KeyPrefix: {value}}}
		expect.Equal(t, "the compact document's decision", again.Evaluate(r), p.Evaluate(r))
	})
}

func BenchmarkParse(b *testing.B) {
	fixture.Scale(b, 100, func(statements int) func() {
		document := slices.Repeat([]string{allow("s3:GetObject", "bucket/prefix/*")}, statements)
		return func() { parse(b, document...) }
	})
}
