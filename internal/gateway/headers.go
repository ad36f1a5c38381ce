package gateway

import (
	"maps"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/certsts/certsts/internal/apierr"
	"github.com/certsts/certsts/internal/checksum"
	"github.com/certsts/certsts/internal/sigv4"
)

const (
	amzPrefix  = "X-Amz-"
	metaPrefix = "X-Amz-Meta-"

	headerACL          = "X-Amz-Acl"
	headerBypass       = "X-Amz-Bypass-Governance-Retention"
	headerCopySource   = "X-Amz-Copy-Source"
	headerLegalHold    = "X-Amz-Object-Lock-Legal-Hold"
	headerLockEnabled  = "X-Amz-Bucket-Object-Lock-Enabled"
	headerLockMode     = "X-Amz-Object-Lock-Mode"
	headerMD5          = "Content-Md5"
	headerOwnership    = "X-Amz-Object-Ownership"
	headerRetainUntil  = "X-Amz-Object-Lock-Retain-Until-Date"
	headerSDKAlgorithm = "X-Amz-Sdk-Checksum-Algorithm"
	headerTagging      = "X-Amz-Tagging"

	maxHeaderLength = 16 << 10
	// maxAgentLength is for User-Agent and Referer, which policies match patterns against.
	maxAgentLength = 4096
)

// headerGroups is a set of the groups of headers that operations let through.
type headerGroups uint32

const (
	commonHeaders headerGroups = 1 << iota
	readHeaders
	etagHeaders
	objectHeaders
	aclHeaders
	customerKeyHeaders
	copyHeaders
	checksumHeaders
	algorithmHeaders
	deleteHeaders
	bypassHeaders
	mfaHeaders
	attributeHeaders
	listHeaders
	newBucketHeaders
	settingHeaders
	// droppedHeaders are understood, and go nowhere.
	droppedHeaders
)

var groupOf = func() map[string]headerGroups {
	const customerKey = "server-side-encryption-customer-"
	groups := map[string]headerGroups{}
	for group, names := range map[headerGroups]string{
		commonHeaders: "@expected-bucket-owner @request-payer",
		readHeaders:   "range if-range if-modified-since if-unmodified-since @checksum-mode",
		etagHeaders:   "if-match if-none-match",
		objectHeaders: `cache-control content-disposition content-encoding content-language content-type expires
			@storage-class @website-redirect-location @tagging @object-lock-mode @object-lock-retain-until-date @object-lock-legal-hold
			@server-side-encryption @server-side-encryption-aws-kms-key-id @server-side-encryption-context @server-side-encryption-bucket-key-enabled`,
		aclHeaders:         "@acl",
		customerKeyHeaders: "@" + customerKey + "algorithm @" + customerKey + "key @" + customerKey + "key-md5",
		copyHeaders: `@copy-source @copy-source-range @metadata-directive @tagging-directive @source-expected-bucket-owner
			@copy-source-if-match @copy-source-if-none-match @copy-source-if-modified-since @copy-source-if-unmodified-since
			@copy-source-` + customerKey + "algorithm @copy-source-" + customerKey + "key @copy-source-" + customerKey + "key-md5",
		checksumHeaders:  "content-md5 @sdk-checksum-algorithm",
		algorithmHeaders: "@checksum-algorithm @checksum-type @mp-object-size",
		deleteHeaders:    "@if-match-last-modified-time @if-match-size @if-match-initiated-time",
		bypassHeaders:    "@bypass-governance-retention",
		mfaHeaders:       "@mfa",
		attributeHeaders: "@object-attributes @max-parts @part-number-marker",
		listHeaders:      "@optional-object-attributes",
		newBucketHeaders: "@bucket-object-lock-enabled @object-ownership",
		settingHeaders:   "@bucket-object-lock-token @transition-default-minimum-object-size",
		droppedHeaders:   "@user-agent @api-version @te @trailer @decoded-content-length @date @content-sha256 @security-token",
	} {
		for name := range strings.FieldsSeq(strings.ReplaceAll(names, "@", amzPrefix)) {
			groups[http.CanonicalHeaderKey(name)] = group
		}
	}
	for _, algorithm := range checksum.Algorithms {
		groups[http.CanonicalHeaderKey(algorithm.Header)] = checksumHeaders
	}
	return groups
}()

// classify returns 0 for a header that is not S3's.
func classify(name string) (headerGroups, error) {
	if group, known := groupOf[name]; known || !strings.HasPrefix(name, amzPrefix) {
		return group, nil
	}
	switch meta, isMeta := strings.CutPrefix(name, metaPrefix); {
	case strings.Contains(name, "Snowball-Auto-Extract"), isMeta && (strings.HasPrefix(meta, "Minio-Snowball-") || strings.HasPrefix(meta, "X-Minio-") || strings.HasPrefix(meta, "X-Rgw-")):
		// These make a store unpack an archive into keys that nobody authorized, or set its internals.
		return droppedHeaders, nil
	case isMeta:
		return objectHeaders, nil
	}
	return 0, apierr.NotImplemented.Newf("the gateway does not implement the header %s", apierr.Quote(strings.ToLower(name)))
}

// admitHeaders keeps the headers of the operation's groups. It drops those of S3's
// other operations, as S3 ignores them, and refuses any x-amz- header that it does not know.
func (c *call) admitHeaders(given http.Header) error {
	if len(c.r.UserAgent()) > maxAgentLength || len(c.r.Referer()) > maxAgentLength {
		return apierr.InvalidArgument.Newf("User-Agent or Referer is longer than the limit of %d bytes", maxAgentLength)
	}
	c.header = make(http.Header, 8)
	for name, values := range given {
		group, err := classify(name)
		if err != nil {
			return err
		}
		if group&c.op.headers == 0 {
			continue
		}
		// Repeats are joined, as they were for the signature.
		value := strings.TrimSpace(strings.Join(values, ","))
		if len(value) > maxHeaderLength || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			return apierr.InvalidArgument.Newf("%s is longer than %d bytes, or has a character that no header can", apierr.Quote(name), maxHeaderLength)
		}
		if value, err = c.readHeader(name, value); err != nil {
			return err
		}
		if value != "" || strings.HasPrefix(name, metaPrefix) {
			c.header[name] = []string{value}
		}
	}
	return nil
}

// readHeader takes in the headers that bear on authorization, and returns the value to send on.
func (c *call) readHeader(name, value string) (_ string, err error) {
	switch name {
	case headerACL:
		if value != "" && value != "private" && value != "bucket-owner-full-control" {
			return "", apierr.NotImplemented.Newf("the ACL %s would grant access around the policies; only private and bucket-owner-full-control pass", apierr.Quote(value))
		}
	case headerBypass, headerLockEnabled:
		if strings.EqualFold(value, "false") {
			return "", nil
		}
	case headerCopySource:
		c.source, err = parseCopySource(value)
		return c.source.copySource(), err
	case headerRetainUntil:
		return value, checkRetainUntil(value)
	case headerTagging:
		if c.tags, err = sigv4.ParseQuery(value); err != nil {
			return "", invalidTag.Newf("x-amz-tagging is malformed: %v", err)
		}
		return c.tags.Encode(), checkTags(c.tags)
	case "Content-Encoding":
		codings := slices.DeleteFunc(strings.Split(value, ","), func(coding string) bool {
			return strings.EqualFold(strings.TrimSpace(coding), "aws-chunked")
		})
		return strings.TrimSpace(strings.Join(codings, ",")), nil
	}
	return value, nil
}

func stripChecksums(header http.Header) {
	maps.DeleteFunc(header, func(name string, _ []string) bool {
		return strings.HasPrefix(name, "X-Amz-Checksum-") || name == headerSDKAlgorithm
	})
}
