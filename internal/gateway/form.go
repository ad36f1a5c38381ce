package gateway

import (
	"cmp"
	"errors"
	"io"
	"math"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"

	"github.com/certsts/certsts/internal/apierr"
	"github.com/certsts/certsts/internal/sigv4"
	"github.com/certsts/certsts/internal/xmltree"
)

const (
	// maxFormHead bounds all that comes before the file.
	maxFormHead   = 128 << 10
	maxFormFields = 128
)

var malformedForm = apierr.Kind{Status: http.StatusBadRequest, Code: "MalformedPOSTRequest"}

func isForm(r *http.Request, t target) bool {
	return r.Method == http.MethodPost && t.scope == OnBucket && r.URL.RawQuery == "" && r.Header["Authorization"] == nil &&
		strings.HasPrefix(strings.ToLower(r.Header.Get("Content-Type")), "multipart/form-data")
}

// A form is a browser's upload, read as far as its file.
type form struct {
	// fields have their names in the form of headers, since letter case does not count.
	fields   http.Header
	filename string
	file     io.Reader
}

func (c *call) postObject() error {
	c.op, c.event.Operation = FormUpload, FormUpload.Name
	f, err := readForm(c.r)
	if err != nil {
		return err
	}
	signature, err := sigv4.ParseForm(f.fields)
	if err != nil {
		return err
	}
	policy, err := parseFormPolicy(f.fields.Get("Policy"))
	if err != nil {
		return invalidFormPolicy.Newf("the form's policy is invalid: %v", err)
	}
	if c.caller, err = c.Gate.Authenticate(c.r, signature, "s3", c.event); err != nil {
		return err
	}
	if err := c.parseForm(f, policy); err != nil {
		return err
	}
	if c.Store == nil {
		return c.withoutStore()
	}
	if err := c.authorize(); err != nil {
		return err
	}
	stored, err := c.storeFile(&formFile{source: f.file, allowed: policy.size, checks: declaredChecksums(c.header)})
	if err != nil {
		return err
	}
	return c.answerForm(f.fields, stored)
}

func readForm(r *http.Request) (*form, error) {
	_, params, err := mime.ParseMediaType(r.Header.Get("Content-Type"))
	if err != nil || params["boundary"] == "" {
		return nil, malformedForm.New("the form's Content-Type has no boundary")
	}
	anonymous := apierr.NewAnonymous(r.Body)
	head := &io.LimitedReader{R: anonymous, N: maxFormHead}
	parts, f := multipart.NewReader(head, params["boundary"]), &form{fields: http.Header{}}
	for range maxFormFields {
		part, err := parts.NextRawPart()
		var value []byte
		if err == nil && strings.EqualFold(part.FormName(), "file") {
			// As in S3, what follows the file is ignored.
			f.file, f.filename = part, part.FileName()[strings.LastIndexByte(part.FileName(), '\\')+1:]
			head.N = math.MaxInt64
			anonymous.Lift()
			return f, nil
		} else if err == nil {
			value, err = io.ReadAll(part)
		}
		switch {
		case err != nil && head.N <= 0:
			return nil, malformedForm.Newf("the fields before the file are larger than the limit of %d bytes", maxFormHead)
		case errors.Is(err, io.EOF):
			return nil, malformedForm.New(`the form has no field named "file"`)
		case err != nil:
			// The parser's message can quote a line of the form, which may be its token.
			return nil, malformedForm.New("the body is not whole, well-formed multipart/form-data")
		}
		name := http.CanonicalHeaderKey(strings.ToLower(part.FormName()))
		if name == "" || f.fields[name] != nil {
			return nil, malformedForm.Newf("the field %s has no name, or is given twice", apierr.Quote(part.FormName()))
		}
		f.fields[name] = []string{string(value)}
	}
	return nil, malformedForm.Newf("the form has more than %d fields", maxFormFields)
}

// parseForm enforces the form's policy, and reads its fields as a PutObject's headers.
func (c *call) parseForm(f *form, policy *formPolicy) error {
	if bucket := f.fields.Get("Bucket"); bucket != "" && bucket != c.bucket {
		return apierr.AccessDenied.New("the form's bucket field differs from the bucket that it was sent to")
	}
	f.fields.Set("Bucket", c.bucket)
	const variable = "${filename}"
	for name, values := range f.fields {
		if strings.Count(values[0], variable)*len(f.filename) > maxHeaderLength {
			return malformedForm.Newf("the field %s is too long with the file's name in it", apierr.Quote(name))
		}
		values[0] = strings.ReplaceAll(values[0], variable, f.filename)
	}
	if f.fields.Get("Key") == "" {
		return apierr.InvalidArgument.New(`the form has no field named "key" before its file`)
	}
	if err := policy.enforce(f.fields, c.event.Time); err != nil {
		return err
	}
	c.scope, c.key = OnObject, f.fields.Get("Key")
	if err := c.names().check(c.target); err != nil {
		return err
	}

	given := http.Header{}
	for name, values := range f.fields {
		if !sigv4.IsSigningName(name) {
			given[name] = values
		}
	}
	if acl := f.fields["Acl"]; acl != nil {
		given[headerACL] = append(given[headerACL], acl...)
	}
	if text := f.fields.Get("Tagging"); text != "" {
		if _, err := tagging.parse(c, []byte(text)); err != nil {
			return err
		}
		given.Set(headerTagging, c.tags.Encode())
	}
	return c.admitHeaders(given)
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
