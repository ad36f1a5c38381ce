package sigv4_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
)

// read takes a request as the vectors write it, with raw spaces in its path.
func read(text string) (*http.Request, error) {
	line, rest, _ := strings.Cut(text, " HTTP/1.1\n")
	method, target, _ := strings.Cut(line, " ")
	return http.ReadRequest(bufio.NewReader(strings.NewReader(method + " " + strings.ReplaceAll(target, " ", "%20") + " HTTP/1.1\n" + rest + "\n")))
}

func parse(r *http.Request) (*sigv4.Signature, error) {
	query, err := sigv4.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, err
	}
	return sigv4.Parse(r, query)
}

func TestAWSSuite(t *testing.T) {
	type context struct {
		Credentials struct {
			Secret string `json:"secret_access_key"`
		}
		Service   string
		Timestamp time.Time
	}
	for _, path := range fixture.Data(t, "aws-sigv4-suite/*/*-signed-request.txt") {
		name := filepath.Base(filepath.Dir(path))
		if strings.HasSuffix(name, "-normalized") {
			continue // S3 signs a path as it is
		}
		t.Run(name+"/"+filepath.Base(path), func(t *testing.T) {
			c := fixture.JSON[context](t, filepath.Join(filepath.Dir(path), "context.json"))
			text, err := os.ReadFile(path)
			expect.NoError(t, err)
			r, err := read(string(text))
			expect.NoError(t, err)
			body, err := io.ReadAll(r.Body)
			expect.NoError(t, err)
			s, err := parse(r)
			expect.NoError(t, err)
			s.PayloadHash = sigv4.HashPayload(body)
			err = s.Verify(sigv4.NewSecret(c.Credentials.Secret), c.Service, c.Timestamp)
			if name == "post-sts-header-after" {
				expect.Fails(t, err) // S3 wants the token signed
				return
			}
			expect.NoError(t, err)
			expect.Fails(t, s.Verify(sigv4.NewSecret("another"), c.Service, c.Timestamp), "does not match")
		})
	}
}

type example struct {
	Name, Auth, Timestamp, Method, Path, Query, Body, Signature, Credential string

	Headers       map[string]string
	SignedHeaders string `json:"signed_headers"`
	Policy        string `json:"policy_base64"`
	Chunks        []struct {
		Size      int
		Signature string
	}
	Trailer struct{ Name, Value, Signature string }
}

// request returns the example's request, and the content of its body.
func (e example) request(accessKey string) (*http.Request, string) {
	wire, content := e.Body, e.Body
	for _, chunk := range e.Chunks {
		data := strings.Repeat("a", chunk.Size)
		wire, content = wire+fmt.Sprintf("%x;chunk-signature=%s\r\n%s\r\n", chunk.Size, chunk.Signature, data), content+data
	}
	if e.Trailer.Name != "" {
		wire = strings.TrimSuffix(wire, "\r\n") + e.Trailer.Name + ":" + e.Trailer.Value + "\r\nx-amz-trailer-signature:" + e.Trailer.Signature + "\r\n\r\n"
	}
	r := httptest.NewRequest(e.Method, "https://"+e.Headers["Host"]+e.Path+"?"+e.Query, strings.NewReader(wire))
	for name, value := range e.Headers {
		r.Header.Set(name, value)
	}
	if e.Auth == "query" {
		r.URL.RawQuery += "&X-Amz-Signature=" + e.Signature
	} else {
		r.Header.Set("Authorization", "AWS4-HMAC-SHA256 Credential="+accessKey+"/"+e.Timestamp[:8]+"/us-east-1/s3/aws4_request,SignedHeaders="+e.SignedHeaders+",Signature="+e.Signature)
	}
	return r, content
}

func TestS3Examples(t *testing.T) {
	file := fixture.JSON[struct {
		AccessKey string `json:"access_key_id"`
		Secret    string `json:"secret_access_key"`
		Examples  []example
	}](t, fixture.Data(t, "s3-sigv4-examples/examples.json")[0])
	for _, e := range file.Examples {
		t.Run(e.Name, func(t *testing.T) {
			if e.Auth == "post-policy" {
				s, err := sigv4.ParseForm(http.Header{
					"Policy": {e.Policy}, "X-Amz-Algorithm": {"AWS4-HMAC-SHA256"}, "X-Amz-Credential": {e.Credential}, "X-Amz-Date": {e.Timestamp}, "X-Amz-Signature": {e.Signature},
				})
				expect.NoError(t, err)
				expect.NoError(t, s.Verify(sigv4.NewSecret(file.Secret), "s3", s.Time))
				return
			}
			r, want := e.request(file.AccessKey)
			s, err := parse(r)
			expect.NoError(t, err)
			expect.NoError(t, s.Verify(sigv4.NewSecret(file.Secret), "s3", s.Time))
			body, err := s.Body()
			expect.NoError(t, err)
			expect.NoError(t, iotest.TestReader(body, []byte(want)))
		})
	}
}
