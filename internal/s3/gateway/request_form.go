package gateway

import (
	"net/http"
	"strings"

	"github.com/certsts/certsts/internal/lib/reqinfo"
	"github.com/certsts/certsts/internal/s3/postform"
	"github.com/certsts/certsts/internal/s3/sigv4"
)

// isForm recognizes a browser's upload, whose signature and headers are fields of its body.
func (r *request) isForm() bool {
	return r.http.Method == http.MethodPost && r.scope == OnBucket && r.http.URL.RawQuery == "" && r.http.Header["Authorization"] == nil &&
		strings.HasPrefix(strings.ToLower(r.http.Header.Get("Content-Type")), "multipart/form-data")
}

// readForm reads the fields that come before the file, and finds the signature among them.
func (r *request) readForm() (err error) {
	r.op = FormUpload
	if r.form, err = postform.Read(r.http); err != nil {
		return err
	}
	if r.signature, err = sigv4.ParseForm(r.form.Fields); err != nil {
		return err
	}
	return r.form.ParsePolicy()
}

// parseForm checks the form against its POST policy, and reads its fields as a PutObject's key and headers.
func (r *request) parseForm() (err error) {
	if r.file, err = r.form.CheckPolicy(r.bucket, reqinfo.From(r.http.Context()).Time); err != nil {
		return err
	}
	fields := r.form.Fields
	r.scope, r.key = OnObject, fields.Get("Key")
	if err := r.checkNames(r.names()); err != nil {
		return err
	}
	given := http.Header{}
	for name, values := range fields {
		if !sigv4.IsSigningName(name) {
			given[name] = values
		}
	}
	if acl := fields["Acl"]; acl != nil {
		given[headerACL] = append(given[headerACL], acl...)
	}
	if text := fields.Get("Tagging"); text != "" {
		if _, err := tagging.parse(r, []byte(text)); err != nil {
			return err
		}
		given.Set(headerTagging, r.tags.Encode())
	}
	return r.filterHeaders(given)
}
