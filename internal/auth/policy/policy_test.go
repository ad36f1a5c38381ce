package policy_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
)

var allow, deny = fixture.Allow, fixture.Deny

func parse(t expect.T, statements ...string) *policy.Policy {
	t.Helper()
	p, err := policy.Parse([]byte(fixture.Document(statements...)))
	expect.NoError(t, err)
	return p
}

// allows takes a request as "action resource".
func allows(p *policy.Policy, request string, context policy.Values) bool {
	action, resource, _ := strings.Cut(request, " ")
	return p.Evaluate(policy.Request{Action: policy.NewAction(action), Resource: resource, Context: context}).Effect == policy.Allow
}

func TestStatements(t *testing.T) {
	const blind = `"StringEquals":{"aws:PrincipalOrgID":"o-1"}`
	all := allow("s3:*", "*")
	type list = []string
	for _, c := range []struct {
		name                        string
		statements, allowed, denied list
	}{
		{"a Deny wins, in any order", list{deny("s3:Put*", "b/*"), all}, list{"s3:GetObject b/k", "s3:PutObject c/k"}, list{"s3:PutObject b/k"}},
		{"actions ignore case, resources do not", list{allow("S3:getobject", "b/K")}, list{"s3:GetObject b/K"}, list{"s3:GetObject b/k"}},
		{"? is one character", list{allow("s3:*", "b/?")}, list{"s3:GetObject b/é"}, list{"s3:GetObject b/", "s3:GetObject b/ab"}},
		{"objects are not their bucket", list{allow("s3:*", "b/*")}, list{"s3:GetObject b/x/y"}, list{"s3:ListBucket b"}},
		{"NotAction", list{`{"Effect":"Allow","NotAction":"s3:Delete*","Resource":"arn:aws:s3:::*"}`}, list{"s3:GetObject b/k"}, list{"s3:DeleteObject b/k", "admin:ConfigUpdate *"}},
		{"NotResource", list{`{"Effect":"Allow","Action":"s3:*","NotResource":"arn:aws:s3:::b/*"}`}, list{"s3:GetObject c/k"}, list{"s3:GetObject b/k"}},
		{
			"all but one bucket makes no administrator", list{`{"Effect":"Allow","Action":"*","NotResource":"arn:aws:s3:::b/*"}`},
			list{"s3:GetObject c/k"}, list{"admin:ConfigUpdate *", "kms:Status *"},
		},
		{
			"but such a Deny reaches one", list{`{"Effect":"Allow","Action":"*","Resource":"*"}`, `{"Effect":"Deny","Action":"*","NotResource":"arn:aws:s3:::b/*"}`},
			list{"s3:GetObject b/k"}, list{"admin:ConfigUpdate *"},
		},
		{
			"a Deny covers the version form", list{all, deny("s3:GetObject s3:DeleteObject s3:PutObjectTagging s3:ListBucket", "b b/*")},
			list{"s3:GetObjectVersion c/k", "s3:GetObjectVersionTagging b/k"},
			list{"s3:GetObjectVersion b/k", "s3:DeleteObjectVersion b/k", "s3:PutObjectVersionTagging b/k", "s3:ListBucketVersions b"},
		},
		{"a Deny of the version form leaves the plain one", list{all, deny("s3:DeleteObjectVersion", "*")}, list{"s3:DeleteObject b/k"}, nil},
		{"an Allow does not cover the version form", list{allow("s3:GetObject", "*")}, nil, list{"s3:GetObjectVersion b/k"}},
		{"another service matches nothing", list{`{"Effect":"Allow","Action":["ec2:*","s3:*"],"Resource":"arn:aws:ec2:*:*:*"}`}, nil, list{"s3:GetObject b/k"}},
		{"a * in an ARN stays in its field", list{`{"Effect":"Allow","Action":"s3:*","Resource":"arn:*:s3:*:*:b/*"}`}, list{"s3:GetObject b/k"}, list{"s3:GetObject c/x:y:b/k"}},
		{"admin actions need no resource", list{`{"Effect":"Allow","Action":"admin:Config*"}`}, list{"admin:ConfigUpdate *"}, list{"admin:Other *", "s3:GetObject b/k"}},
		{"a variable is literal text", list{allow("s3:*", "b/${aws:username}/*")}, list{"s3:GetObject b/tls:a*/k"}, list{"s3:GetObject b/tls:ab/k"}},
		{"an absent variable matches nothing", list{allow("s3:*", "b/${s3:prefix}*")}, nil, list{"s3:GetObject b/k"}},
		{"or takes its default", list{`{"Effect":"Allow","Action":"s3:*","Resource":"arn:aws:s3:::b/${s3:prefix, 'a*'}"}`}, list{"s3:GetObject b/a*"}, list{"s3:GetObject b/ab"}},
		{"escapes", list{allow("s3:*", "b/${*}${?}${$}")}, list{"s3:GetObject b/*?$"}, list{"s3:GetObject b/ab$"}},
		{"an Allow on an unknown key never matches", list{allow("s3:*", "*", `"StringNotEquals":{"aws:SourceVpc":"x"}`)}, nil, list{"s3:GetObject b/k"}},
		{"a Deny on one always does", list{all, deny("s3:Get*", "b/*", blind)}, list{"s3:PutObject b/k", "s3:GetObject c/k"}, list{"s3:GetObject b/k"}},
		{"as does a Deny with an unknown variable", list{all, deny("s3:Get*", "b/${aws:PrincipalTag/x}")}, list{"s3:PutObject b/k"}, list{"s3:GetObject b/k"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			p := parse(t, c.statements...)
			for _, request := range slices.Concat(c.allowed, c.denied) {
				expect.Equal(t, request, allows(p, request, policy.Values{policy.KeyUsername: {"tls:a*"}}), slices.Contains(c.allowed, request))
			}
		})
	}
}

func TestOperators(t *testing.T) {
	// Values are divided by |, and - is an absent key.
	for _, c := range []struct{ operator, values, holds, fails string }{
		{"StringEquals", `["a*","b"]`, "a* b", "ab B -"},
		{"StringNotEquals", `["a","b"]`, "c -", "a b"},
		{"StringEqualsIgnoreCase", `"Ä"`, "ä", "a -"},
		{"StringNotEqualsIgnoreCase", `"a"`, "b -", "A"},
		{"StringLike", `"a?*"`, "ab abc", "a -"},
		{"StringNotLike", `"a*"`, "b -", "ab"},
		{"StringLikeIfExists", `"a*"`, "ab -", "b"},
		{"StringEquals", `[1,true]`, "1 true", "1.0"},
		{"NumericEquals", `"1"`, "1 1.0", "2 x -"},
		{"NumericNotEquals", `1`, "2 -", "1"},
		{"NumericLessThan", `10`, "9", "10 NaN -"},
		{"NumericLessThanEquals", `10`, "10", "11"},
		{"NumericGreaterThan", `9`, "10", "9"},
		{"NumericGreaterThanEquals", `9`, "9", "8"},
		{"DateEquals", `"2027-01-01"`, "2027-01-01T01:00:00+01:00 1798761600", "2027-01-02"},
		{"DateLessThan", `"2027-01-01T00:00Z"`, "2026-12-31T23:59:59Z", "2027-01-01 soon -"},
		{"DateGreaterThanEquals", `1798761600`, "2027-01-01", "2026-12"},
		{"Bool", `"TRUE"`, "true", "false -"},
		{"BoolIfExists", `false`, "false -", "true"},
		{"BinaryEquals", `"YQ=="`, "YQ==", "Yg== -"},
		{"IpAddress", `["192.0.2.9/24","2001:db8::1"]`, "192.0.2.1 ::ffff:192.0.2.1 2001:db8::1", "192.0.3.1 2001:db8::2 x -"},
		{"NotIpAddress", `"192.0.2.0/24"`, "192.0.3.1 -", "192.0.2.1"},
		{"ArnLike", `"arn:aws:kms:*:1:key/*"`, "arn:aws:kms:eu:1:key/a:b", "arn:aws:kms:eu:2:1:key/a arn:aws -"},
		{"ArnNotEquals", `"arn:aws:s3:::b"`, "arn:aws:s3:::c -", "arn:aws:s3:::b"},
		{"Null", `true`, "-", "a"},
		{"Null", `"false"`, "a", "-"},
		{"ForAnyValue:StringEquals", `["a","b"]`, "a|c", "c|d -"},
		{"ForAllValues:StringEquals", `["a","b"]`, "a|b -", "a|c"},
		{"ForAnyValue:StringNotEquals", `"a"`, "a|c", "a -"},
		{"ForAllValues:StringNotLike", `"a*"`, "b|c -", "ab|c"},
	} {
		p := parse(t, allow("s3:*", "*", fmt.Sprintf(`%q:{"S3:PREFIX":%s}`, c.operator, c.values)))
		for want, cases := range map[bool]string{true: c.holds, false: c.fails} {
			for given := range strings.FieldsSeq(cases) {
				context := policy.Values{}
				if given != "-" {
					context[policy.KeyPrefix] = strings.Split(given, "|")
				}
				expect.Equal(t, c.operator+" "+c.values+" on "+given, allows(p, "s3:ListBucket b", context), want)
			}
		}
	}
}

func TestAPrincipalTagTakesItsDefault(t *testing.T) {
	const unit, key = "${aws:PrincipalTag/x509Subject/OU,'all'}", "aws:principaltag/x509subject/ou"
	allowing := parse(t, allow("s3:GetObject", "b/"+unit+"/*"), allow("s3:ListBucket", "b", `"StringEquals":{"s3:prefix":"`+unit+`/"}`))
	denying := parse(t, allow("s3:*", "*"), deny("s3:GetObject", "b/"+unit+"/*"))
	for own, tags := range map[string][]string{"all": nil, "sales": {"sales"}} {
		for _, name := range []string{"all", "sales"} {
			context := policy.Values{key: tags, policy.KeyPrefix: {name + "/"}}
			got := []bool{allows(allowing, "s3:GetObject b/"+name+"/k", context), allows(allowing, "s3:ListBucket b", context), !allows(denying, "s3:GetObject b/"+name+"/k", context)}
			expect.Equal(t, "what "+own+" matches under "+name, got, []bool{name == own, name == own, name == own})
		}
	}
	// A value that could reach into another prefix still fails closed, and does not become the default.
	for _, request := range []string{"s3:GetObject b/all/k", "s3:GetObject b/a/b/k"} {
		expect.Equal(t, request, allows(allowing, request, policy.Values{key: {"a/b"}}), false)
	}
}

func TestDatesAsPeopleWriteThem(t *testing.T) {
	for _, date := range []string{"2027-01-31T00:00:00+0000", "2027-01-31 00:00:00Z", "2027-01-31 01:00:00 +0100", "1801353600"} {
		p := parse(t, allow("s3:*", "*", `"DateEquals":{"aws:CurrentTime":"`+date+`"}`))
		expect.Equal(t, date, allows(p, "s3:GetObject b/k", policy.Values{policy.KeyCurrentTime: {"2027-01-31T00:00:00Z"}}), true)
	}
}

func TestBuiltins(t *testing.T) {
	actions := strings.Fields("s3:GetObject s3:GetBucketLocation s3:PutObject s3:ListBucket admin:ConfigUpdate admin:Prometheus kms:Status")
	for name, want := range map[string]string{"consoleAdmin": "1111111", "readwrite": "1111000", "readonly": "1100000", "writeonly": "0010000", "diagnostics": "0000010"} {
		for i, action := range actions {
			expect.Equal(t, name+" "+action, allows(policy.Builtin(name), action+" b/k", nil), want[i] == '1')
		}
	}
}

func TestADenyOfKMSActionsIsWarnedOf(t *testing.T) {
	expect.Contains(t, strings.Join(parse(t, `{"Effect":"Deny","Action":"kms:Decrypt"}`).Warnings, "\n"), "kms:")
	expect.Equal(t, "the warnings of an Allow", parse(t, `{"Effect":"Allow","Action":"kms:Decrypt"}`).Warnings, nil)
}
