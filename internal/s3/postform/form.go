// Package postform reads a browser's upload, S3's PostObject: its fields, the policy that its signer
// attached, and its file. Who the signer is, and what they may do, is for the gateway to decide.
package postform

import (
	"errors"
	"io"
	"math"
	"mime"
	"mime/multipart"
	"net/http"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/lib/apierr"
)

const (
	// maxHead bounds all that comes before the file.
	maxHead   = 128 << 10
	maxFields = 128
	// maxFilenames bounds what the file's name adds to one field.
	maxFilenames = 16 << 10
)

var malformed = apierr.Kind{Status: http.StatusBadRequest, Code: "MalformedPOSTRequest"}

// A Form is a browser's upload, read as far as its file.
type Form struct {
	// Fields have their names in the form of headers, since letter case does not count.
	Fields   http.Header
	filename string
	file     io.Reader
	policy   *policy
}

// Read reads a request's body up to the start of its file. Nothing in it is to be trusted until the signature is checked.
func Read(r *http.Request) (*Form, error) {
	_, params, err := mime.ParseMediaType(r.Header.Get("Content-Type"))
	if err != nil || params["boundary"] == "" {
		return nil, malformed.New("the form's Content-Type has no boundary")
	}
	anonymous := apierr.NewAnonymous(r.Body)
	head := &io.LimitedReader{R: anonymous, N: maxHead}
	parts, f := multipart.NewReader(head, params["boundary"]), &Form{Fields: http.Header{}}
	for range maxFields {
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
			return nil, malformed.Newf("the fields before the file are larger than the limit of %d bytes", maxHead)
		case errors.Is(err, io.EOF):
			return nil, malformed.New(`the form has no field named "file"`)
		case err != nil:
			// The parser's message can quote a line of the form, which may be its token.
			return nil, malformed.New("the body is not whole, well-formed multipart/form-data")
		}
		name := http.CanonicalHeaderKey(strings.ToLower(part.FormName()))
		if name == "" || f.Fields[name] != nil {
			return nil, malformed.Newf("the field %s has no name, or is given twice", apierr.Quote(part.FormName()))
		}
		f.Fields[name] = []string{string(value)}
	}
	return nil, malformed.Newf("the form has more than %d fields", maxFields)
}

// ParsePolicy reads the policy field. It comes before Admit.
func (f *Form) ParsePolicy() (err error) {
	if f.policy, err = parsePolicy(f.Fields.Get("Policy")); err != nil {
		return invalidPolicy.Newf("the form's policy is invalid: %v", err)
	}
	return nil
}

// CheckPolicy puts the file's name into the fields, and holds them to the form's policy. It returns the
// file, which enforces the policy's size as it is read.
func (f *Form) CheckPolicy(bucket string, now time.Time) (*File, error) {
	if given := f.Fields.Get("Bucket"); given != "" && given != bucket {
		return nil, apierr.AccessDenied.New("the form's bucket field differs from the bucket that it was sent to")
	}
	f.Fields.Set("Bucket", bucket)
	const variable = "${filename}"
	for name, values := range f.Fields {
		if strings.Count(values[0], variable)*len(f.filename) > maxFilenames {
			return nil, malformed.Newf("the field %s is too long with the file's name in it", apierr.Quote(name))
		}
		values[0] = strings.ReplaceAll(values[0], variable, f.filename)
	}
	if f.Fields.Get("Key") == "" {
		return nil, apierr.InvalidArgument.New(`the form has no field named "key" before its file`)
	}
	if err := f.policy.enforce(f.Fields, now); err != nil {
		return nil, err
	}
	return &File{source: f.file, allowed: f.policy.size}, nil
}
