package e2e

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

func webIdentity(accessKey string, life time.Duration) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, "<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult><Credentials><AccessKeyId>%s</AccessKeyId>"+
			"<SecretAccessKey>secret-of-the-role</SecretAccessKey><SessionToken>token-of-the-role</SessionToken><Expiration>%s</Expiration>"+
			"</Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>", accessKey, time.Now().Add(life).UTC().Format(time.RFC3339))
	}
}

func TestAKeyFromIRSAOutlastsTroubleAtItsIssuer(t *testing.T) {
	t.Parallel()
	for name, trouble := range map[string]http.HandlerFunc{
		"a call that hangs": func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body); <-r.Context().Done() },
		"an outage":         document(503, ""),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			issuer := rig.StartStub(t, webIdentity("FIRSTKEY", 30*time.Second))
			st := &stack{site: rig.NewSite(t).Open(t), spy: rig.StartStub(t, http.HandlerFunc(succeed))}
			st.site.Env = []string{
				"AWS_ENDPOINT_URL_STS=" + issuer.URL, "AWS_ROLE_ARN=arn:aws:iam::123456789012:role/gateway",
				"AWS_WEB_IDENTITY_TOKEN_FILE=" + rig.WriteFile(t, st.site.Path("token"), "jwt"),
			}
			st.Server = st.site.Start(t, st.spy.Args()...)
			st.all = st.as(t, "readwrite")
			// Every call must pass, whichever key signs it.
			signsWith := func(key string) error {
				st.Call(t, st.all, "GET /data/key", "").OK(t)
				return expect.Says(st.lastSent().Header.Get("Authorization"), key)
			}
			expect.NoError(t, signsWith("FIRSTKEY"))

			issuer.Handle(trouble)
			issuer.Take()
			rig.Eventually(t, "a renewal has met the trouble", func() error {
				expect.NoError(t, signsWith("FIRSTKEY"))
				return expect.Says(strings.Repeat("call", len(issuer.Take())), "call")
			})
			expect.NoError(t, signsWith("FIRSTKEY"))

			issuer.Handle(webIdentity("SECONDKEY", time.Hour))
			rig.Eventually(t, "the key is renewed", func() error { return signsWith("SECONDKEY") })
		})
	}
}
