package gateway

import (
	"crypto/md5"
	"encoding/base64"
	"maps"
	"net/http"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/sigv4"
)

const (
	maxHeaderLength = 16 << 10
	// maxAgentLength is for User-Agent and Referer, which policies match patterns against.
	maxAgentLength = 4096
)

var invalidDigest = apierr.Kind{Status: http.StatusBadRequest, Code: "InvalidDigest"}

// ruleOf returns a rule with no group for a header that is not S3's.
func ruleOf(name string) (headerRule, error) {
	if rule, known := headerRules[name]; known || !strings.HasPrefix(name, amzPrefix) {
		return rule, nil
	}
	switch {
	case steersTheStore(name):
		return headerRule{group: droppedHeaders}, nil
	case strings.HasPrefix(name, metaPrefix):
		return headerRule{group: objectHeaders}, nil
	}
	return headerRule{}, apierr.NotImplemented.Newf("the gateway does not implement the header %s", apierr.Quote(strings.ToLower(name)))
}

// steersTheStore finds the headers that make a store unpack an archive into keys that nobody authorized, or set its internals.
func steersTheStore(name string) bool {
	return strings.Contains(name, "Snowball-Auto-Extract") || strings.HasPrefix(name, metaPrefix+"Minio-Snowball-") ||
		strings.HasPrefix(name, metaPrefix+"X-Minio-") || strings.HasPrefix(name, metaPrefix+"X-Rgw-")
}

// admitHeaders keeps the headers of the operation's groups. It drops those of S3's
// other operations, as S3 ignores them, and refuses any x-amz- header that it does not know.
func (c *call) admitHeaders(given http.Header) error {
	if len(c.r.UserAgent()) > maxAgentLength || len(c.r.Referer()) > maxAgentLength {
		return apierr.InvalidArgument.Newf("User-Agent or Referer is longer than the limit of %d bytes", maxAgentLength)
	}
	if values, stated := given[headerMD5]; stated {
		if sum, err := base64.StdEncoding.DecodeString(strings.Join(values, ",")); err != nil || len(sum) != md5.Size {
			return invalidDigest.New("Content-MD5 must be an MD5 in base64")
		}
	}
	c.given, c.header = given, make(http.Header, 8)
	for name, values := range given {
		if err := c.admitHeader(name, values); err != nil {
			return err
		}
	}
	return c.readHeaders()
}

func (c *call) admitHeader(name string, values []string) error {
	rule, err := ruleOf(name)
	if err != nil || rule.group == 0 {
		return err
	}
	// Repeats are joined, as they were for the signature.
	value := strings.TrimSpace(strings.Join(values, ","))
	if rule.group&(c.op.headers|commonHeaders) == 0 {
		// On a read, If-None-Match only spares a cache the answer.
		if rule.binding && value != "" && (name != headerIfNoneMatch || !c.op.reads()) {
			return apierr.NotImplemented.Newf("%s does not take %s, and the gateway will not ignore it", c.op.Name, strings.ToLower(name))
		}
		return nil
	}
	if len(value) > maxHeaderLength || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
		return apierr.InvalidArgument.Newf("%s is longer than %d bytes, or has a character that no header can", apierr.Quote(name), maxHeaderLength)
	}
	if value, err = rule.grammar.apply(name, value); err != nil {
		return err
	}
	if name == headerEncryption && isKMS(value) {
		rule.setting = backend.KMS
	}
	if (value != "" || strings.HasPrefix(name, metaPrefix)) && !c.Profile.Ignores(rule.setting) {
		c.header[name] = []string{value}
	}
	return nil
}

func isKMS(encryption string) bool { return strings.HasPrefix(encryption, "aws:kms") }

// readHeaders takes in the headers that bear on one another, or on authorization.
func (c *call) readHeaders() (err error) {
	if c.header[headerKMSKey] != nil && !isKMS(c.header.Get(headerEncryption)) {
		return apierr.InvalidArgument.New("a KMS key id needs x-amz-server-side-encryption: aws:kms")
	}
	if c.op.Copies() {
		if c.source, err = c.names().parseCopySource(c.header.Get(headerCopySource)); err != nil {
			return err
		}
		c.header.Set(headerCopySource, c.source.copySource())
		c.dropWhatACopyIgnores()
	}
	if encoded := c.header[headerTagging]; encoded != nil {
		if c.tags, err = sigv4.ParseQuery(encoded[0]); err != nil {
			return invalidTag.Newf("x-amz-tagging is malformed: %v", err)
		}
		if err := checkTags(c.tags); err != nil {
			return err
		}
		c.header.Set(headerTagging, c.tags.Encode())
	}
	if c.op.reads() {
		return nil
	}
	return c.readPrecondition()
}

// dropWhatACopyIgnores keeps a header that the copy will not have from satisfying a condition.
func (c *call) dropWhatACopyIgnores() {
	if c.header.Get(headerTaggingDirective) != "REPLACE" {
		delete(c.header, headerTagging)
	}
	if c.header.Get(headerMetadataDirective) != "REPLACE" {
		maps.DeleteFunc(c.header, func(name string, _ []string) bool { return strings.HasPrefix(name, metaPrefix) })
	}
}

// headersIn returns those of the call's headers that the gateway's own calls on its behalf need too.
func (c *call) headersIn(groups headerGroups) http.Header {
	header := http.Header{}
	for name, values := range c.header {
		if headerRules[name].group&groups != 0 {
			header[name] = values
		}
	}
	return header
}
