package gateway

import (
	"crypto/md5"
	"net/http"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/apierr"
	"github.com/certsts/certsts/internal/checksum"
	"github.com/certsts/certsts/internal/policy"
	"github.com/certsts/certsts/internal/sigv4"
	"github.com/certsts/certsts/internal/upstream"
	"github.com/certsts/certsts/internal/xmltree"
)

const maxTags = 50

var (
	malformedXML = apierr.Kind{Status: http.StatusBadRequest, Code: "MalformedXML"}
	tooLongXML   = apierr.Kind{Status: http.StatusBadRequest, Code: "MaxMessageLengthExceeded"}
	invalidTag   = apierr.Kind{Status: http.StatusBadRequest, Code: "InvalidTag"}
)

// A document is a kind of XML body. The store gets it written anew, so that it
// reads what the gateway read.
type document struct {
	root string
	// schema is nil for a setting that its own action covers whole.
	schema   xmltree.Schema
	optional bool
	// examine takes in what bears on authorization.
	examine func(*call, *xmltree.Element) error
}

func setting(root string) func(*call) error { return document{root: root}.serve }

var bucketConfiguration = document{
	root: "CreateBucketConfiguration", optional: true,
	schema: xmltree.Schema{"CreateBucketConfiguration": {"LocationConstraint"}},
	examine: func(c *call, root *xmltree.Element) error {
		c.stated = policy.Values{policy.KeyLocationConstraint: stated(root, "LocationConstraint")}
		return nil
	},
}

var tagging = document{
	root:   "Tagging",
	schema: xmltree.Schema{"Tagging": {"TagSet"}, "TagSet": {"Tag*"}, "Tag": {"Key", "Value"}},
	examine: func(c *call, root *xmltree.Element) error {
		c.tags = tagsOf(root)
		return checkTags(c.tags)
	},
}

var retention = document{
	root:   "Retention",
	schema: xmltree.Schema{"Retention": {"Mode", "RetainUntilDate"}},
	examine: func(c *call, root *xmltree.Element) error {
		c.stated = policy.Values{policy.KeyLockMode: stated(root, "Mode"), policy.KeyRetainUntil: stated(root, "RetainUntilDate")}
		return checkRetainUntil(root.Get("RetainUntilDate"))
	},
}

var legalHold = document{
	root:   "LegalHold",
	schema: xmltree.Schema{"LegalHold": {"Status"}},
	examine: func(c *call, root *xmltree.Element) error {
		c.stated = policy.Values{policy.KeyLegalHold: stated(root, "Status")}
		return nil
	},
}

// A restore could also run a query, and write its result to any bucket. This schema leaves that out.
var restore = document{
	root: "RestoreRequest", optional: true,
	schema: xmltree.Schema{"RestoreRequest": {"Days", "GlacierJobParameters", "Tier", "Description"}, "GlacierJobParameters": {"Tier"}},
}

var completion = document{
	root: "CompleteMultipartUpload",
	examine: func(c *call, root *xmltree.Element) error {
		for part := range root.All("Part") {
			part.Remove(func(e *xmltree.Element) bool { return c.StripChecksums && strings.HasPrefix(e.Name, "Checksum") })
		}
		return nil
	},
}

// stated returns a child's text as a condition value. It is trimmed for the store too,
// which might otherwise trim what the policy saw untrimmed.
func stated(parent *xmltree.Element, name string) []string {
	if child := parent.Child(name); child != nil {
		child.Text = strings.TrimSpace(child.Text)
	}
	return present(parent.Get(name))
}

func tagsOf(root *xmltree.Element) (tags sigv4.Query) {
	for tag := range root.Child("TagSet").All("Tag") {
		tags = append(tags, sigv4.Param{Name: tag.Get("Key"), Value: tag.Get("Value")})
	}
	return tags
}

func checkTags(tags sigv4.Query) error {
	if len(tags) > maxTags {
		return invalidTag.Newf("there are %d tags, and the limit is %d", len(tags), maxTags)
	}
	for _, tag := range tags {
		if len(tag.Name)+len(tag.Value) > maxParamLength {
			return invalidTag.Newf("a tag is longer than the limit of %d bytes", maxParamLength)
		}
	}
	if name, repeated := tags.Repeated(); repeated {
		return invalidTag.Newf("the tag %s is given twice", apierr.Quote(name))
	}
	return nil
}

func checkRetainUntil(text string) error {
	if _, err := time.Parse(time.RFC3339, text); err != nil && text != "" {
		return apierr.InvalidArgument.Newf("the retain-until date %s is not a time such as 2027-01-31T00:00:00Z", apierr.Quote(text))
	}
	return nil
}

func (d document) serve(c *call) error {
	// Conditions can rest on the body, but nobody is asked for one in vain.
	if err := c.askAll(c.target, c.caller.Screen); err != nil {
		return err
	}
	root, err := d.read(c)
	if err != nil {
		return err
	}
	if err := c.authorize(); err != nil {
		return err
	}
	return c.forward(withDocument(c.request(), root))
}

// read returns nil for an optional document that is not there.
func (d document) read(c *call) (*xmltree.Element, error) {
	var checks []*checksum.Check
	if c.op.headers&checksumHeaders == 0 {
		// Where such headers go on to the store, they are about the object, not this body.
		checks = declaredChecksums(c.r.Header)
	}
	if want := c.r.Header.Get(headerMD5); want != "" {
		checks = append(checks, &checksum.Check{Hash: md5.New(), Name: "Content-MD5", Want: want})
	}
	data, err := c.readBody(checks)
	if err != nil || len(data) == 0 && d.optional {
		return nil, err
	}
	return d.parse(c, data)
}

func (d document) parse(c *call, data []byte) (*xmltree.Element, error) {
	root, err := xmltree.Parse(data)
	switch {
	case err != nil:
		return nil, malformedXML.Newf("the XML is malformed: %v", err)
	case root.Name != d.root:
		return nil, malformedXML.Newf("the XML must be a <%s>, not a <%s>", d.root, root.Name)
	case d.schema != nil:
		if err := d.schema.Check(root); err != nil {
			return nil, malformedXML.New(err.Error())
		}
	}
	if d.examine != nil {
		err = d.examine(c, root)
	}
	return root, err
}

func (c *call) readBody(checks []*checksum.Check) ([]byte, error) {
	body, err := c.caller.Signature.Body()
	if err != nil {
		return nil, err
	}
	if body.Length > xmltree.MaxSize {
		return nil, tooLongXML.Newf("the request's body is larger than the limit of %d bytes", xmltree.MaxSize)
	}
	for _, check := range checks {
		body.Expect(check)
	}
	return apierr.ReadAll(body, xmltree.MaxSize, tooLongXML)
}

// withDocument adds the Content-MD5 that stores want, whatever checksum the client chose.
func withDocument(r upstream.Request, root *xmltree.Element) upstream.Request {
	if root != nil {
		data := root.Encode()
		sum := md5.Sum(data)
		r.Header.Set(headerMD5, checksum.Encode(sum[:]))
		r.Header.Set("Content-Type", "application/xml")
		r.Header.Del(headerSDKAlgorithm)
		r.SetDocument(data)
	}
	return r
}
