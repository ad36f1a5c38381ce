package gateway

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"strings"

	"github.com/certsts/certsts/internal/lib/reqinfo"
	"github.com/certsts/certsts/internal/s3/checksum"
	"github.com/certsts/certsts/internal/s3/postform"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

func isForm(r *http.Request, t target) bool {
	return r.Method == http.MethodPost && t.scope == OnBucket && r.URL.RawQuery == "" && r.Header["Authorization"] == nil &&
		strings.HasPrefix(strings.ToLower(r.Header.Get("Content-Type")), "multipart/form-data")
}

// postObject serves a browser's form, whose signature and headers are fields of its body.
func (c *call) postObject() error {
	c.op, c.event.Operation = FormUpload, FormUpload.Name
	f, err := postform.Read(c.r)
	if err != nil {
		return err
	}
	signature, err := sigv4.ParseForm(f.Fields)
	if err != nil {
		return err
	}
	if err := f.ParsePolicy(); err != nil {
		return err
	}
	if c.caller, err = c.Auth.Authenticate(c.r, signature, "s3", c.event); err != nil {
		return err
	}
	file, err := f.CheckPolicy(c.bucket, reqinfo.From(c.r.Context()).Time)
	if err != nil {
		return err
	}
	if err := c.parseFields(f.Fields); err != nil {
		return err
	}
	if c.Store == nil {
		return c.withoutStore()
	}
	if err := c.authorize(); err != nil {
		return err
	}
	stored, err := c.storeFile(file)
	if err != nil {
		return err
	}
	return c.answerForm(f.Fields, stored)
}

// parseFields reads a form's fields as a PutObject's key and headers.
func (c *call) parseFields(fields http.Header) error {
	c.scope, c.key = OnObject, fields.Get("Key")
	if err := c.names().check(c.target); err != nil {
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
		if _, err := tagging.parse(c, []byte(text)); err != nil {
			return err
		}
		given.Set(headerTagging, c.tags.Encode())
	}
	return c.admitHeaders(given)
}

// storeFile returns the store's reply headers.
func (c *call) storeFile(file *postform.File) (http.Header, error) {
	file.Checks = checksum.Declared(c.header)
	if want := c.header.Get(headerMD5); want != "" {
		file.Checks = append(file.Checks, md5Check(want))
	}
	data, whole, err := file.Begin(c.r)
	if err != nil {
		return nil, err
	}
	r := c.request()
	r.Method = http.MethodPut
	r.Header.Del(headerSDKAlgorithm)
	// Where settings may have to follow the write, a client that hangs up must stop neither.
	ctx, settings := context.WithoutCancel(c.r.Context()), c.objectSettings()
	var stored http.Header
	if whole {
		r.SetData(data)
		if !c.retainUntil().After(latestRetention) {
			return c.Store.Headers(c.r.Context(), r)
		}
		stored, err = c.Store.Headers(ctx, r)
	} else if err = c.checkSettings(settings); err == nil {
		stored, err = file.StoreInParts(ctx, c.Store, r, c.headersIn(commonHeaders|customerKeyHeaders))
	}
	if err != nil {
		return nil, err
	}
	return stored, c.settle(ctx, stored, settings)
}

func (c *call) answerForm(fields, stored http.Header) error {
	stored.Del("Content-Length")
	stored.Del("Content-Type")
	c.copyReplyHeaders(stored, false)
	etag, status := stored.Get("Etag"), http.StatusNoContent
	c.w.Header().Set("Location", c.location())

	next, err := url.Parse(cmp.Or(fields.Get("Success_action_redirect"), fields.Get("Redirect")))
	switch {
	case err == nil && (next.Scheme == "https" || next.Scheme == "http"):
		added := url.Values{"bucket": {c.bucket}, "key": {c.key}, "etag": {etag}}.Encode()
		next.RawQuery = strings.TrimPrefix(next.RawQuery+"&"+added, "&")
		c.w.Header().Set("Location", next.String())
		status = http.StatusSeeOther
	case fields.Get("Success_action_status") == "200":
		status = http.StatusOK
	case fields.Get("Success_action_status") == "201":
		return writeDocument(c.w, http.StatusCreated, xmltree.Branch("PostResponse", xmltree.Leaf("Location", c.location()),
			xmltree.Leaf("Bucket", c.bucket), xmltree.Leaf("Key", c.key), xmltree.Leaf("ETag", etag)))
	}
	c.w.WriteHeader(status)
	return nil
}
