package gateway

import (
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"path"
	"strings"
	"testing"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/postform"
	"github.com/certsts/certsts/test/expect"
)

func FuzzForm(f *testing.F) {
	const key = "--B\r\nContent-Disposition: form-data; name=key\r\n\r\nup/${filename}\r\n"
	const file = "--B\r\nContent-Disposition: form-data; name=file; filename=\"a.png\"\r\n\r\nx\r\n--B--\r\n"
	const conditions = `{"expiration":"2999-01-01T00:00:00Z","conditions":[{"bucket":"data"},["starts-with","$key","up/"],["content-length-range",0,9]]}`
	f.Add(key+file, conditions)
	f.Add(key+strings.Replace(file, "a.png", "..", 1), conditions)
	f.Add(key+key, `{"conditions":[[null],{"a":{}}]}`)
	f.Fuzz(func(t *testing.T, body, policy string) {
		r := httptest.NewRequest(http.MethodPost, "/data", strings.NewReader(body))
		r.Header.Set("Content-Type", "multipart/form-data; boundary=B")
		c := (&Handler{}).newRequest(r)
		f, err := postform.Read(r)
		if err == nil {
			f.Fields.Set("Policy", base64.StdEncoding.EncodeToString([]byte(policy)))
			err = f.ParsePolicy()
		}
		if err == nil {
			c.op, c.form = FormUpload, f
			err = c.parseForm()
		}
		if err != nil {
			expect.Lacks(t, apierr.From(err).Code, "InternalError")
			return
		}
		expect.Equal(t, "the key, cleaned", path.Clean(c.resource()), strings.TrimSuffix(c.resource(), "/"))
	})
}

// What is authorized is what a store on a file system would open, and what the store is sent.
func FuzzCopySource(f *testing.F) {
	for _, value := range []string{"/data/a%20b+c?versionId=1", "data/%2e%2e/x", "data%2Fa%3Fb", "data//x"} {
		f.Add(value)
	}
	f.Fuzz(func(t *testing.T, value string) {
		source, err := parseCopySource(value, backend.NameRules{})
		if err != nil {
			return
		}
		expect.Equal(t, "the source, cleaned", path.Clean(source.resource()), strings.TrimSuffix(source.resource(), "/"))
		again, err := parseCopySource(source.copySource(), backend.NameRules{})
		expect.NoError(t, err)
		expect.Equal(t, "the source that is sent", again, source)
	})
}
