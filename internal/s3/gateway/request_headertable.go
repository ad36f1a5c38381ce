package gateway

import (
	"net/http"

	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/checksum"
)

// The headers that the code names, spelt as net/http does.
const (
	amzPrefix  = "X-Amz-"
	metaPrefix = "X-Amz-Meta-"

	headerACL               = "X-Amz-Acl"
	headerAlgorithm         = "X-Amz-Checksum-Algorithm"
	headerBypass            = "X-Amz-Bypass-Governance-Retention"
	headerChecksumType      = "X-Amz-Checksum-Type"
	headerCopyRange         = "X-Amz-Copy-Source-Range"
	headerCopySource        = "X-Amz-Copy-Source"
	headerCustomerAlgorithm = "X-Amz-Server-Side-Encryption-Customer-Algorithm"
	headerEncryption        = "X-Amz-Server-Side-Encryption"
	headerExpectedOwner     = "X-Amz-Expected-Bucket-Owner"
	headerIfInitiated       = "X-Amz-If-Match-Initiated-Time"
	headerIfMatch           = "If-Match"
	headerIfModified        = "X-Amz-If-Match-Last-Modified-Time"
	headerIfNoneMatch       = "If-None-Match"
	headerIfSize            = "X-Amz-If-Match-Size"
	headerKMSKey            = "X-Amz-Server-Side-Encryption-Aws-Kms-Key-Id"
	headerLegalHold         = "X-Amz-Object-Lock-Legal-Hold"
	headerLockEnabled       = "X-Amz-Bucket-Object-Lock-Enabled"
	headerLockMode          = "X-Amz-Object-Lock-Mode"
	headerMD5               = "Content-Md5"
	headerMetadataDirective = "X-Amz-Metadata-Directive"
	headerOwnership         = "X-Amz-Object-Ownership"
	headerRegion            = "X-Amz-Bucket-Region"
	headerRetainUntil       = "X-Amz-Object-Lock-Retain-Until-Date"
	headerSDKAlgorithm      = "X-Amz-Sdk-Checksum-Algorithm"
	headerSourceOwner       = "X-Amz-Source-Expected-Bucket-Owner"
	headerTagCount          = "X-Amz-Tagging-Count"
	headerTagging           = "X-Amz-Tagging"
	headerTaggingDirective  = "X-Amz-Tagging-Directive"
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
	copyRangeHeaders
	directiveHeaders
	checksumHeaders
	algorithmHeaders
	deleteHeaders
	abortHeaders
	bypassHeaders
	mfaHeaders
	attributeHeaders
	listHeaders
	newBucketHeaders
	settingHeaders
	// droppedHeaders are understood, and go nowhere.
	droppedHeaders
)

// A headerRule says what becomes of one header.
type headerRule struct {
	group headerGroups
	// grammar is nil for free text, and for a value that is read with others once all are in.
	grammar grammar
	// binding is set where dropping the header would make the request do what the client ruled out.
	binding bool
	// setting is set for what some stores take and ignore.
	setting backend.Setting
}

var headerRules = withChecksumRules(map[string]headerRule{
	headerExpectedOwner:   {group: commonHeaders},
	"X-Amz-Request-Payer": {group: commonHeaders, grammar: oneOf("requester")},

	"Range":               {group: readHeaders},
	"If-Range":            {group: readHeaders},
	"If-Modified-Since":   {group: readHeaders},
	"If-Unmodified-Since": {group: readHeaders, binding: true},
	"X-Amz-Checksum-Mode": {group: readHeaders, grammar: upperCaseWord},
	headerIfMatch:         {group: etagHeaders, binding: true},
	headerIfNoneMatch:     {group: etagHeaders, binding: true},
	headerIfModified:      {group: deleteHeaders, binding: true},
	headerIfSize:          {group: deleteHeaders, binding: true},
	headerIfInitiated:     {group: abortHeaders, binding: true},

	"Cache-Control":       {group: objectHeaders},
	"Content-Disposition": {group: objectHeaders},
	"Content-Encoding":    {group: objectHeaders, grammar: withoutChunkedCoding},
	"Content-Language":    {group: objectHeaders},
	"Content-Type":        {group: objectHeaders},
	"Expires":             {group: objectHeaders},
	headerTagging:         {group: objectHeaders, setting: backend.Tags},
	headerLockMode:        {group: objectHeaders, grammar: lockMode, setting: backend.ObjectLock},
	headerRetainUntil:     {group: objectHeaders, grammar: timestamp, setting: backend.ObjectLock},
	headerLegalHold:       {group: objectHeaders, grammar: legalHoldStatus, setting: backend.ObjectLock},
	headerACL:             {group: aclHeaders, grammar: harmlessACL},

	"X-Amz-Storage-Class":             {group: objectHeaders, grammar: storageClass, setting: backend.StorageClass},
	"X-Amz-Website-Redirect-Location": {group: objectHeaders, setting: backend.Redirect},

	headerEncryption:                       {group: objectHeaders, grammar: encryptionKind, setting: backend.Encryption},
	headerKMSKey:                           {group: objectHeaders, grammar: word, setting: backend.KMS},
	"X-Amz-Server-Side-Encryption-Context": {group: objectHeaders, setting: backend.KMS},
	"X-Amz-Server-Side-Encryption-Bucket-Key-Enabled": {group: objectHeaders, grammar: boolean, setting: backend.KMS},

	headerCustomerAlgorithm:                         {group: customerKeyHeaders, grammar: cipher, setting: backend.CustomerKeys},
	"X-Amz-Server-Side-Encryption-Customer-Key":     {group: customerKeyHeaders, setting: backend.CustomerKeys},
	"X-Amz-Server-Side-Encryption-Customer-Key-Md5": {group: customerKeyHeaders, setting: backend.CustomerKeys},

	headerCopySource:                        {group: copyHeaders},
	headerSourceOwner:                       {group: copyHeaders},
	"X-Amz-Copy-Source-If-Match":            {group: copyHeaders},
	"X-Amz-Copy-Source-If-None-Match":       {group: copyHeaders},
	"X-Amz-Copy-Source-If-Modified-Since":   {group: copyHeaders},
	"X-Amz-Copy-Source-If-Unmodified-Since": {group: copyHeaders},
	// Ceph takes a CopyObject with a range for a part copy, and reads its source otherwise.
	headerCopyRange:         {group: copyRangeHeaders, grammar: byteRange, binding: true},
	headerMetadataDirective: {group: directiveHeaders, grammar: directive},
	headerTaggingDirective:  {group: directiveHeaders, grammar: directive},
	// To copy annotations is the default. The AWS CLI sends EXCLUDE with every copy.
	"X-Amz-Object-Annotation-Directive": {group: directiveHeaders, grammar: oneOf("COPY", "EXCLUDE")},

	"X-Amz-Copy-Source-Server-Side-Encryption-Customer-Algorithm": {group: copyHeaders, grammar: cipher},
	"X-Amz-Copy-Source-Server-Side-Encryption-Customer-Key":       {group: copyHeaders},
	"X-Amz-Copy-Source-Server-Side-Encryption-Customer-Key-Md5":   {group: copyHeaders},

	headerMD5:              {group: checksumHeaders},
	headerSDKAlgorithm:     {group: checksumHeaders, grammar: upperCaseWord},
	headerAlgorithm:        {group: algorithmHeaders, grammar: upperCaseWord},
	headerChecksumType:     {group: algorithmHeaders, grammar: oneOf("COMPOSITE", "FULL_OBJECT")},
	"X-Amz-Mp-Object-Size": {group: algorithmHeaders, grammar: number(0, 1<<63-1)},

	headerBypass:                       {group: bypassHeaders, grammar: trueOrAbsent},
	"X-Amz-Mfa":                        {group: mfaHeaders},
	"X-Amz-Object-Attributes":          {group: attributeHeaders},
	"X-Amz-Max-Parts":                  {group: attributeHeaders, grammar: count},
	"X-Amz-Part-Number-Marker":         {group: attributeHeaders, grammar: count},
	"X-Amz-Optional-Object-Attributes": {group: listHeaders},

	headerLockEnabled: {group: newBucketHeaders, grammar: trueOrAbsent, setting: backend.ObjectLock},
	headerOwnership:   {group: newBucketHeaders, grammar: oneOf("BucketOwnerEnforced", "BucketOwnerPreferred", "ObjectWriter")},

	"X-Amz-Bucket-Object-Lock-Token":               {group: settingHeaders},
	"X-Amz-Transition-Default-Minimum-Object-Size": {group: settingHeaders, grammar: word},

	"X-Amz-Api-Version":            {group: droppedHeaders},
	"X-Amz-Content-Sha256":         {group: droppedHeaders},
	"X-Amz-Date":                   {group: droppedHeaders},
	"X-Amz-Decoded-Content-Length": {group: droppedHeaders},
	"X-Amz-Security-Token":         {group: droppedHeaders},
	"X-Amz-Te":                     {group: droppedHeaders},
	"X-Amz-Trailer":                {group: droppedHeaders},
	"X-Amz-User-Agent":             {group: droppedHeaders},
})

// refusedHeaders says why the gateway refuses the other headers that S3's model has for its operations. A test holds it against the model.
var refusedHeaders = map[string]string{
	"X-Amz-Grant-Full-Control": grantsAccess, "X-Amz-Grant-Read": grantsAccess, "X-Amz-Grant-Read-Acp": grantsAccess,
	"X-Amz-Grant-Write": grantsAccess, "X-Amz-Grant-Write-Acp": grantsAccess,
	"X-Amz-Object-Lock-Event-Hold": ignoredHold, "X-Amz-Object-Lock-Event-Hold-Duration-Days": ignoredHold,
	"X-Amz-Object-Lock-Event-Hold-Duration-Years": ignoredHold,
	"X-Amz-Write-Offset-Bytes":                    "a store that cannot append would replace the object",
	"X-Amz-Bucket-Namespace":                      "other stores than AWS have one namespace of buckets",
}

const (
	grantsAccess = "it would grant access around the policies"
	ignoredHold  = "a store that has no event holds would leave the object unprotected"
)

func withChecksumRules(rules map[string]headerRule) map[string]headerRule {
	for _, algorithm := range checksum.Algorithms {
		rules[http.CanonicalHeaderKey(algorithm.Header)] = headerRule{group: checksumHeaders}
	}
	return rules
}
