package backend

import (
	"net/http"
	"slices"
	"strings"
)

// The headers that the workarounds read or set, spelt as net/http does.
const (
	headerAlgorithm         = "X-Amz-Checksum-Algorithm"
	headerCopyRange         = "X-Amz-Copy-Source-Range"
	headerCopySource        = "X-Amz-Copy-Source"
	headerCustomerAlgorithm = "X-Amz-Server-Side-Encryption-Customer-Algorithm"
	headerEncryption        = "X-Amz-Server-Side-Encryption"
	headerExpectedOwner     = "X-Amz-Expected-Bucket-Owner"
	headerIfInitiated       = "X-Amz-If-Match-Initiated-Time"
	headerLegalHold         = "X-Amz-Object-Lock-Legal-Hold"
	headerLockEnabled       = "X-Amz-Bucket-Object-Lock-Enabled"
	headerLockMode          = "X-Amz-Object-Lock-Mode"
	headerMetadataDirective = "X-Amz-Metadata-Directive"
	headerRequestPayer      = "X-Amz-Request-Payer"
	headerRetainUntil       = "X-Amz-Object-Lock-Retain-Until-Date"
	headerSourceOwner       = "X-Amz-Source-Expected-Bucket-Owner"
	headerStorageClass      = "X-Amz-Storage-Class"
	headerTagCount          = "X-Amz-Tagging-Count"
	headerTagging           = "X-Amz-Tagging"
	headerTaggingDirective  = "X-Amz-Tagging-Directive"
	headerVersionID         = "X-Amz-Version-Id"
)

var (
	customerKeyHeaders      = []string{headerCustomerAlgorithm, headerEncryption + "-Customer-Key", headerEncryption + "-Customer-Key-Md5"}
	serverEncryptionHeaders = []string{headerEncryption, headerEncryption + "-Aws-Kms-Key-Id"}
	encryptionHeaders       = slices.Concat(serverEncryptionHeaders, customerKeyHeaders)
)

// pick returns the named headers of a client's request, and those that every request on its behalf needs.
func pick(from http.Header, names ...string) http.Header {
	header := http.Header{}
	for _, name := range append([]string{headerExpectedOwner, headerRequestPayer}, names...) {
		if values := from[name]; values != nil {
			header[name] = values
		}
	}
	return header
}

// IsKMS reports whether a value of x-amz-server-side-encryption asks for a KMS key.
func IsKMS(encryption string) bool { return strings.HasPrefix(encryption, "aws:kms") }

// isMetadata finds the headers that x-amz-metadata-directive is about.
func isMetadata(name string) bool {
	switch name {
	case "Cache-Control", "Content-Disposition", "Content-Encoding", "Content-Language", "Content-Type", "Expires":
		return true
	}
	return strings.HasPrefix(name, "X-Amz-Meta-")
}
