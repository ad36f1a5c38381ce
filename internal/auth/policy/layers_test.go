package policy_test

import (
	"strings"
	"testing"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
)

func TestAuthorizeNeedsEveryLayer(t *testing.T) {
	layer := func(statement string) policy.Layer {
		document, err := policy.Parse([]byte(fixture.Document(statement)))
		expect.NoError(t, err)
		return policy.Layer{Policy: document}
	}
	allow, silent, deny := layer(fixture.Allow("s3:*", "*")), layer(fixture.Allow("s3:PutObject", "*")), layer(fixture.Deny("s3:*", "*"))
	for name, c := range map[string]struct {
		layers []policy.Layer
		want   policy.Effect
	}{
		"no layer":                 {nil, policy.ImplicitDeny},
		"all allow":                {[]policy.Layer{allow, allow}, policy.Allow},
		"the first does not":       {[]policy.Layer{silent, allow}, policy.ImplicitDeny},
		"a middle one does not":    {[]policy.Layer{allow, silent, allow}, policy.ImplicitDeny},
		"a later Deny is explicit": {[]policy.Layer{silent, deny, allow}, policy.ExplicitDeny},
	} {
		t.Run(name, func(t *testing.T) {
			request := policy.Request{Action: policy.NewAction("s3:GetObject"), Resource: "data/key", Context: policy.Values{}}
			expect.Equal(t, "the effect", policy.Authorize(c.layers, request).Effect, c.want)
		})
	}
}

func TestMistypedHeaderKeysAreWarnedOf(t *testing.T) {
	for key, says := range map[string]string{
		"s3:x-amz-storageclass":          `did you mean "s3:x-amz-storage-class"`,
		"s3:x-amz-serverside-encryption": `did you mean "s3:x-amz-server-side-encryption"`,
		"s3:x-amz-":                      "names no header",
		"S3:X-Amz-Storage-Class":         "",
		"s3:x-amz-meta-owner":            "",
		"s3:x-amz-grant-read":            "",
	} {
		t.Run(key, func(t *testing.T) {
			document, err := policy.Parse([]byte(`{"Version":"2012-10-17","Statement":[{"Effect":"Deny","Action":"s3:PutObject","Resource":"*",` +
				`"Condition":{"StringEquals":{"` + key + `":"x"}}}]}`))
			expect.NoError(t, err)
			expect.Equal(t, "whether there is a warning", len(document.Warnings) > 0, says != "")
			expect.Contains(t, strings.Join(document.Warnings, "\n"), says)
		})
	}
}
