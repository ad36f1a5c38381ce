//go:build clients

package clients

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"html/template"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/certsts/certsts/internal/pki/keypair"
	"github.com/certsts/certsts/internal/pki/trust"
	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

// The page reports each step's outcome to its own origin.
var page = template.Must(template.New("").Parse(`<!doctype html><script type="module">
const results = [];
try {
  const content = new Uint8Array(6 << 20).map((_, i) => i % 251);
  const put = await fetch({{.Put}}, {method: "PUT", body: content, headers: {"Content-Type": "image/png"}});
  results.push("put " + put.status + " " + put.headers.has("ETag"));

  const form = new FormData();
  for (const [name, value] of Object.entries({{.Fields}})) form.append(name, value);
  form.append("file", new Blob([content]), "any name.bin");
  results.push("post " + (await fetch({{.Post}}, {method: "POST", body: form})).status);

  const got = new Uint8Array(await (await fetch({{.Get}})).arrayBuffer());
  results.push("get " + (got.length == content.length && got.every((b, i) => b == content[i])));
  results.push("refused " + (await fetch({{.Get}} + "0")).status);
} catch (e) {
  results.push(String(e));
}
await fetch("/results", {method: "POST", body: results.join(", ")});
</script>`))

func TestChromium(t *testing.T) {
	t.Parallel()
	chromium, mux := find(t, "chromium", "chromium-browser", "google-chrome"), http.NewServeMux()
	app := httptest.NewServer(mux)
	defer app.Close()
	site := rig.NewSite(t)
	site.Args = []string{"--cors-allowed-origins", app.URL}
	st := startSite(t, site, nil)

	c := st.credentials
	client, err := minio.New(st.S3, &minio.Options{Creds: credentials.NewStaticV4(c.AccessKeyID, c.SecretAccessKey, c.SessionToken), Secure: true, Region: rig.Region})
	expect.NoError(t, err)
	const putKey, postKey = "put é+%?.png", "post é+%?.bin"
	form := minio.NewPostPolicy()
	expect.NoError(t, errors.Join(form.SetBucket("data"), form.SetKey(postKey), form.SetExpires(time.Now().Add(time.Hour)), form.SetContentLengthRange(1, 10<<20)))
	put, putErr := client.PresignedPutObject(t.Context(), "data", putKey, time.Hour)
	get, getErr := client.PresignedGetObject(t.Context(), "data", postKey, time.Hour, nil)
	post, fields, postErr := client.PresignedPostPolicy(t.Context(), form)
	expect.NoError(t, errors.Join(putErr, getErr, postErr))

	var results rig.Output
	mux.HandleFunc("POST /results", func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(&results, r.Body) })
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		_ = page.Execute(w, struct {
			Put, Get, Post string
			Fields         map[string]string
		}{put.String(), get.String(), post.String(), fields})
	})

	serving, err := keypair.Files{Cert: st.site.Path("server", "tls.crt")}.Certificates()
	expect.NoError(t, err)
	key, netLog := trust.KeyOf(serving[0]), st.site.Path("net.json")
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server", "--user-data-dir=" + st.site.Path("profile"), "--log-net-log=" + netLog,
		"--ignore-certificate-errors-spki-list=" + base64.StdEncoding.EncodeToString(key[:]), "--remote-debugging-port=0", app.URL,
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	browser := rig.Start(t, st.bare(chromium, args...))
	browser.Await(t, "the page reported", func() error { return expect.Says(results.String(), " ") })
	browser.Terminate()
	browser.Wait()
	expect.Equal(t, "the results", results.String(), "put 200 true, post 204, get true, refused 403")
	expect.Equal(t, "the two objects", st.store.Get(t, "data", putKey), st.store.Get(t, "data", postKey))

	// The log has its constants on the first line, and then an event on each. Its end may be missing.
	constants, events, _ := strings.Cut(rig.ReadFile(t, netLog), "\n")
	var log struct {
		Constants struct{ LogEventTypes map[string]int }
	}
	expect.NoError(t, json.Unmarshal([]byte(strings.TrimSuffix(constants, ",")+"}"), &log))
	for name, want := range map[string]bool{"SSL_CONNECT": true, "SSL_CLIENT_CERT_REQUESTED": false} {
		id, known := log.Constants.LogEventTypes[name]
		logged := strings.Contains(events, fmt.Sprintf(`"type":%d},`+"\n", id))
		expect.Equal(t, "whether Chromium knows, and logged, "+name, []bool{known, logged}, []bool{true, want})
	}
}
