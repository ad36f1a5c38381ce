package e2e

import (
	"bytes"
	"crypto/x509"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/certsts/certsts/api/v1alpha1"
	"github.com/certsts/certsts/internal/pki/certfile"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

func TestAgentKeepsThePayloadModeThatAPolicyTests(t *testing.T) {
	t.Parallel()
	// Each prefix takes one mode alone.
	var statements []string
	streaming := map[string]mode{
		"STREAMING-AWS4-HMAC-SHA256-PAYLOAD": signedChunks(false), "STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER": signedChunks(true),
		"STREAMING-UNSIGNED-PAYLOAD-TRAILER": unsignedChunks,
	}
	for name := range streaming {
		statements = append(statements, fixture.Allow("s3:PutObject", "data/"+name+"/*", `"StringEquals":{"s3:x-amz-content-sha256":"`+name+`"}`))
	}
	st, _ := setup{resources: []fixture.Resource{fixture.Policy("app", statements...)}}.start(t).throughAgent(t, "app")
	for name, mode := range streaming {
		for _, size := range []int{1, 32 << 10, 64<<10 + 1, 1 << 20} {
			content := fixture.Content(size)
			request, body := mode(t, st, "PUT /data/"+name+"/key", string(content))
			st.sendBody(t, request, body).OK(t)
			expect.Equal(t, name, st.store.Get(t, "data", name+"/key"), content)

			// The agent signs each chunk before the caller's signature of it has been checked, but never the last.
			request, body = mode(t, st, "PUT /data/"+name+"/changed", strings.Repeat("z", size))
			response := st.sendBody(t, request, strings.Replace(body, "\r\nz", "\r\ny", 1))
			expect.Equal(t, "whether a changed body is refused: "+response.Body, response.Status == 400 || response.Status == 403, true)
		}
		st.Call(t, st.all, "PUT /data/"+name+"/key", "hashed").Want(t, 403, "AccessDenied")
	}
	expect.Lacks(t, strings.Join(st.store.Keys(t, "data"), " "), "changed")
}

func TestAgentLogsWhyARequestFailed(t *testing.T) {
	t.Parallel()
	direct := stubbed(t, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNotFound) })
	direct.site.Apply(t, "policies", reader("app"))
	rig.Eventually(t, "the policy is there", func() error { return direct.Assume(t, direct.site.Client(t, "app"), "").Is(200, "") })
	st, agent := direct.throughAgent(t, "app", "CERTSTS_WARNINGS=the first\nthe \"second\"")
	wantLine := func(response rig.Response, says ...string) {
		t.Helper()
		agent.AwaitLog(t, "requestId="+response.RequestID()+"\n")
		before, _, _ := strings.Cut(agent.Stderr.String(), "requestId="+response.RequestID()+"\n")
		expect.Contains(t, before[strings.LastIndexByte(before, '\n'):], says...)
	}
	st.Call(t, st.all, "HEAD /data/missing", "").Want(t, 404, "")
	wantLine(st.Call(t, st.all, "PUT /data/key", "x").Want(t, 403, "AccessDenied"), "method=PUT path=/data/key status=403 code=AccessDenied", "s3:PutObject")
	// The response to a HEAD has no body.
	wantLine(st.Call(t, st.all, "HEAD /other/%C3%A9%20key", "").Want(t, 403, ""), "code=AccessDenied", "s3:GetObject", `path="/other/é key"`, "other/é key\\\"")
	wantLine(st.Call(t, direct.all, "GET /data/key", "").Want(t, 403, "InvalidAccessKeyId"), "the access key is not the agent's")
	expect.Lacks(t, agent.Stderr.String(), "missing")
	expect.Contains(t, agent.Stderr.String(), `warning="the first"`, `warning="the \"second\""`)

	for _, sent := range []int{10, 1 << 20} {
		direct.spy.Handle(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", fmt.Sprint(2<<20))
			_, _ = w.Write(make([]byte, sent))
		})
		// The gateway breaks off before or after it has sent its headers.
		path := fmt.Sprint("/data/cut-", sent)
		if response := st.Call(t, st.all, "GET "+path, ""); response.Err == nil {
			response.Want(t, 503, "ServiceUnavailable", "response was cut short")
		}
		agent.AwaitLog(t, "path="+path+" ")
		_, line, _ := strings.Cut(agent.Stderr.String(), "path="+path+" ")
		expect.Contains(t, line, "response was cut short")
	}
	expect.Lacks(t, agent.Stderr.String(), "cannot reach")
}

func TestAgentNamesWhatItCannotTake(t *testing.T) {
	t.Parallel()
	const secret = "a secret from a file"
	st, agent := stubbed(t, succeed).throughAgent(t, "readwrite", "CERTSTS_LOCAL_SECRET_ACCESS_KEY="+secret+"\n")
	expect.Contains(t, agent.Stderr.String(), "the local key has a newline", "variable=CERTSTS_LOCAL_SECRET_ACCESS_KEY")
	expect.Lacks(t, agent.Stderr.String(), secret)
	st.all.SecretAccessKey = secret + "\n"
	st.Call(t, st.all, "GET /data/key", "").Want(t, 403, "SignatureDoesNotMatch", "has a newline")
	st.all.SecretAccessKey = secret + "x"
	expect.Lacks(t, st.Call(t, st.all, "GET /data/key", "").Want(t, 403, "SignatureDoesNotMatch").Body, "newline")
	st.all.SecretAccessKey = secret
	st.Call(t, st.all, "GET /data/key", "").OK(t)

	form := st.Request(t, "POST /data", "--x--", "Content-Type: multipart/form-data; boundary=x")
	rig.Send(t, st.HTTP, form).Want(t, 501, "NotImplemented", "presigned POST form", "certsts.io/mode: direct")
	forAWS := rig.Send(t, st.HTTP, st.Request(t, "POST /", "Action=AssumeRoleWithWebIdentity")).Want(t, 403, "AccessDenied", "AWS_ENDPOINT_URL_STS")
	expect.Contains(t, forAWS.Body, "<ErrorResponse")

	for flags, says := range map[string]string{
		"--tls-dir=dir": "needs --s3-listen, and --write-ca-file", "--write-ca-file=file": "needs --tls-dir",
		"--gateway-timeout=0s": "--gateway-timeout \"0s\" is not a time", "--stall-timeout=soon": "--stall-timeout \"soon\" is not a time",
	} {
		expect.Contains(t, rig.Try(t, agent.Command(t, flags)).String(), "exit 1", says)
	}
}

func TestAgentsProbeIsFreeOfThePolicysLimits(t *testing.T) {
	t.Parallel()
	policy := fixture.Policy("app", allowAll)
	policy.Spec.Limits = &v1alpha1.Limits{RequestsPerSecond: new(int32(1)), ConcurrentRequests: new(int32(1))}
	direct := setup{spy: true, resources: []fixture.Resource{policy}}.start(t)
	st, agent := direct.throughAgent(t, "app")
	for range 5 {
		rig.Run(t, agent.Command(t, "--check"))
	}
	// The store keeps the one request that the policy allows, until the test ends.
	var arrived atomic.Bool
	direct.spy.Handle(func(_ http.ResponseWriter, r *http.Request) {
		arrived.Store(true)
		<-r.Context().Done()
	})
	held := rig.Sign(t, st.Request(t, "GET /data/key", ""), st.all, time.Now())
	go rig.Send(t, st.HTTP, held)
	rig.Eventually(t, "the store has the request", func() error { return expect.Says(fmt.Sprint(arrived.Load()), "true") })
	st.Call(t, st.all, "GET /data/key", "").Want(t, 503, "SlowDown", "the policy has its limit")
	rig.Run(t, agent.Command(t, "--check"))

	direct.Kill()
	expect.Contains(t, rig.Try(t, agent.Command(t, "--check")).String(), "exit 1")
	rig.Run(t, rig.With(agent.Command(t, "--check"), "CERTSTS_CHECK_LISTENING=true"))
	agent.Kill()
	expect.Contains(t, rig.Try(t, rig.With(agent.Command(t, "--check"), "CERTSTS_CHECK_LISTENING=true")).String(), "exit 1", "connection refused")
}

func TestAgentServesHTTPS(t *testing.T) {
	t.Parallel()
	direct := setup{}.start(t)
	content := fixture.Content(300 << 10)
	// The SDK cannot rewind a bytes.Buffer, so only over TLS may it send one without hashing it first.
	put := func(st *stack) error {
		input := &s3.PutObjectInput{Bucket: aws.String("data"), Key: aws.String("key"), Body: bytes.NewBuffer(content)}
		_, err := rig.S3Client(st.URL(), st.HTTP, st.all).PutObject(t.Context(), input)
		return err
	}
	plain, _ := direct.throughAgent(t, "readwrite")
	expect.Fails(t, put(plain), "unseekable stream is not supported without TLS")

	agent := direct.StartTLSAgent(t, direct.site.Path("agent"))
	st := direct.behind(agent)
	expect.NoError(t, put(st))
	expect.Equal(t, "the object", st.store.Get(t, "data", "key"), content)
	rig.Run(t, agent.Command(t, "--check"))

	bundle := rig.ReadFile(t, agent.CAFile)
	rig.CheckNoSecrets(t, "the CA file", bundle)
	blocks := certfile.Decode([]byte(bundle))
	expect.Equal(t, "whether the file has a well-known public root", slices.ContainsFunc(blocks, func(b certfile.Block) bool {
		cert, err := x509.ParseCertificate(b.Bytes)
		return err == nil && cert.Subject.CommonName == "Amazon Root CA 1"
	}), true)

	// The client has loaded its CAs once.
	agent.Kill()
	agent.Start(t)
	expect.NoError(t, put(st))
}

func TestLoginRetriesSlowDown(t *testing.T) {
	t.Parallel()
	st := bare(t)
	credentials := st.Assume(t, st.site.Client(t, "readonly"), "").OK(t).Body
	var calls atomic.Int32
	busy := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if calls.Add(1) == 1 {
			http.Error(w, "<ErrorResponse><Error><Code>SlowDown</Code></Error></ErrorResponse>", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprint(w, credentials)
	}))
	defer busy.Close()
	ca := rig.WriteFile(t, st.site.Path("busy.crt"), fixture.PEM("CERTIFICATE", busy.Certificate().Raw))
	result := rig.Run(t, rig.Command(rig.Binary(t, "certsts"), "login", "--endpoint", busy.URL, "--ca", ca, "--cert-dir", st.agentCertificate(t, "readonly")))
	expect.Contains(t, result, "SessionToken")
	expect.Equal(t, "the requests", calls.Load(), 2)
}
