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
	case refusedHeaders[name] != "":
		return headerRule{}, apierr.NotImplemented.Newf("the gateway does not implement the header %s: %s", apierr.Quote(strings.ToLower(name)), refusedHeaders[name])
	}
	return headerRule{}, apierr.NotImplemented.Newf("the gateway does not implement the header %s", apierr.Quote(strings.ToLower(name)))
}

// steersTheStore finds the headers that make a store unpack an archive into keys that nobody authorized, or set its internals.
func steersTheStore(name string) bool {
	return strings.Contains(name, "Snowball-Auto-Extract") || strings.HasPrefix(name, metaPrefix+"Minio-Snowball-") ||
		strings.HasPrefix(name, metaPrefix+"X-Minio-") || strings.HasPrefix(name, metaPrefix+"X-Rgw-")
}

// filterHeaders keeps the headers of the operation's groups. It drops those of S3's
// other operations, as S3 ignores them, and refuses any x-amz- header that it does not know.
func (r *request) filterHeaders(given http.Header) error {
	if len(r.http.UserAgent()) > maxAgentLength || len(r.http.Referer()) > maxAgentLength {
		return apierr.InvalidArgument.Newf("User-Agent or Referer is longer than the limit of %d bytes", maxAgentLength)
	}
	if values, stated := given[headerMD5]; stated {
		if sum, err := base64.StdEncoding.DecodeString(strings.Join(values, ",")); err != nil || len(sum) != md5.Size {
			return invalidDigest.New("Content-MD5 must be an MD5 in base64")
		}
	}
	r.given, r.header = given, make(http.Header, 8)
	for name, values := range given {
		if err := r.filterHeader(name, values); err != nil {
			return err
		}
	}
	return r.readHeaders()
}

func (r *request) filterHeader(name string, values []string) error {
	rule, err := ruleOf(name)
	if err != nil || rule.group == 0 {
		return err
	}
	// Repeats are joined, as they were for the signature.
	value := strings.TrimSpace(strings.Join(values, ","))
	if rule.group&(r.op.headers|commonHeaders) == 0 {
		// On a read, If-None-Match only spares a cache the response.
		if rule.binding && value != "" && (name != headerIfNoneMatch || !r.op.reads()) {
			return apierr.NotImplemented.Newf("%s does not take %s, and the gateway will not ignore it", r.op.Name, strings.ToLower(name))
		}
		return nil
	}
	if len(value) > maxHeaderLength || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
		return apierr.InvalidArgument.Newf("%s is longer than %d bytes, or has a character that no header can", apierr.Quote(name), maxHeaderLength)
	}
	if value, err = rule.grammar.apply(name, value); err != nil {
		return err
	}
	switch setting := settingOfHeader(name, value); {
	case value == "" && !strings.HasPrefix(name, metaPrefix):
	case r.profile.Ignores(setting):
		if value != "OFF" { // no legal hold is what such a store gives
			r.ignored = append(r.ignored, setting)
		}
	default:
		r.header[name] = []string{value}
	}
	return nil
}

func settingOfHeader(name, value string) backend.Setting {
	if name == headerEncryption && backend.IsKMS(value) {
		return backend.KMS
	}
	return headerRules[name].setting
}

// readHeaders takes in the headers that bear on one another, or on authorization.
func (r *request) readHeaders() (err error) {
	if r.header[headerKMSKey] != nil && !backend.IsKMS(r.header.Get(headerEncryption)) {
		return apierr.InvalidArgument.New("a KMS key id needs x-amz-server-side-encryption: aws:kms")
	}
	if r.op.Copies() {
		if r.source, err = parseCopySource(r.header.Get(headerCopySource), r.names()); err != nil {
			return err
		}
		r.header.Set(headerCopySource, r.source.copySource())
		r.dropWhatACopyIgnores()
	}
	if encoded := r.header[headerTagging]; encoded != nil {
		if r.tags, err = sigv4.ParseQuery(encoded[0]); err != nil {
			return invalidTag.Newf("x-amz-tagging is malformed: %v", err)
		}
		if err := r.checkTags(); err != nil {
			return err
		}
		r.header.Set(headerTagging, r.tags.Encode())
	}
	if r.op.reads() {
		return nil
	}
	return r.readPrecondition()
}

// dropWhatACopyIgnores keeps a header that the copy will not have from satisfying a condition.
func (r *request) dropWhatACopyIgnores() {
	if r.header.Get(headerTaggingDirective) != "REPLACE" {
		delete(r.header, headerTagging)
	}
	if r.header.Get(headerMetadataDirective) != "REPLACE" {
		maps.DeleteFunc(r.header, func(name string, _ []string) bool { return strings.HasPrefix(name, metaPrefix) })
	}
}
