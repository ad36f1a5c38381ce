package gateway

import (
	"bytes"
	"crypto/md5"
	"net/http"
	"slices"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/checksum"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
	"github.com/certsts/certsts/internal/server/limits"
)

// freeLength is that of the longest body for which no memory is reserved. Every request can have that much.
const freeLength = 4 << 10

var (
	malformedXML = apierr.Kind{Status: http.StatusBadRequest, Code: "MalformedXML"}
	tooLongXML   = apierr.Kind{Status: http.StatusBadRequest, Code: "MaxMessageLengthExceeded"}
)

// A document is a kind of XML body. The store gets it written anew, so that it
// reads what the gateway read.
type document struct {
	root string
	// aliases are the other names that clients give the root, and that AWS takes.
	aliases []string
	// schema is nil for a setting that its own action covers whole.
	schema   xmltree.Schema
	optional bool
	// examine takes in what bears on authorization, and may change the document.
	examine func(*request, *xmltree.Element) error
}

// read returns nil for an optional document that is not there.
func (d document) read(r *request) (*xmltree.Element, error) {
	var checks []*checksum.Check
	if r.op.headers&checksumHeaders == 0 {
		// Where such headers are forwarded to the store, they are about the object, not this body.
		checks = checksum.Declared(r.given)
	}
	if want := r.given.Get(headerMD5); want != "" {
		checks = append(checks, md5Check(want))
	}
	data, err := r.readBody(checks)
	if err != nil || d.optional && len(bytes.TrimSpace(data)) == 0 {
		return nil, err
	}
	return d.parse(r, data)
}

func md5Check(want string) *checksum.Check {
	return &checksum.Check{Hash: md5.New(), Name: "Content-MD5", Want: want}
}

func (d document) parse(r *request, data []byte) (*xmltree.Element, error) {
	root, err := xmltree.Parse(data)
	if err != nil {
		return nil, malformedXML.Newf("the XML is malformed: %v", err)
	}
	if root.Name != d.root && !slices.Contains(d.aliases, root.Name) {
		return nil, malformedXML.Newf("the XML must be a <%s>, not a <%s>", d.root, root.Name)
	}
	root.Name = d.root
	if d.schema != nil {
		if err := d.schema.Check(root); err != nil {
			return nil, malformedXML.New(err.Error())
		}
	}
	if d.examine != nil {
		err = d.examine(r, root)
	}
	return root, err
}

func (r *request) readBody(checks []*checksum.Check) ([]byte, error) {
	body, err := r.signature.Body()
	if err != nil {
		return nil, err
	}
	if body.Length > xmltree.MaxSize {
		return nil, tooLongXML.Newf("the request's body is larger than the limit of %d bytes", xmltree.MaxSize)
	}
	if body.Length < 0 || body.Length > freeLength {
		if err := limits.Reserve(r.http.Context(), xmltree.Cost(body.Length)); err != nil {
			return nil, err
		}
	}
	for _, check := range checks {
		body.Expect(check)
	}
	return apierr.ReadAll(body, xmltree.MaxSize, tooLongXML)
}

// checkEmptyBody checks that what was signed is what came, for an operation that forwards no body.
func (r *request) checkEmptyBody() error {
	if hash := r.signature.PayloadHash; r.http.ContentLength == 0 && (hash == sigv4.EmptyPayload || hash == sigv4.UnsignedPayload) {
		return nil
	}
	_, err := r.readBody(nil)
	return err
}
