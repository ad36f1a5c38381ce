package policy

import (
	"slices"
	"strings"
)

// headerKeys are the s3:x-amz- keys that can have a value, without that prefix, besides those of user metadata.
// A test in the gateway keeps the list equal to the headers that it forwards.
var headerKeys = strings.Fields(`
	acl bucket-object-lock-enabled bucket-object-lock-token bypass-governance-retention
	checksum-algorithm checksum-mode checksum-type content-sha256
	checksum-crc32 checksum-crc32c checksum-crc64nvme checksum-md5 checksum-sha1 checksum-sha256 checksum-sha512
	checksum-xxhash128 checksum-xxhash3 checksum-xxhash64
	copy-source copy-source-if-match copy-source-if-modified-since copy-source-if-none-match copy-source-if-unmodified-since copy-source-range
	copy-source-server-side-encryption-customer-algorithm copy-source-server-side-encryption-customer-key
	copy-source-server-side-encryption-customer-key-md5
	expected-bucket-owner if-match-initiated-time if-match-last-modified-time if-match-size max-parts metadata-directive mfa mp-object-size
	object-annotation-directive object-attributes object-lock-legal-hold object-lock-mode object-lock-retain-until-date object-ownership optional-object-attributes
	part-number-marker request-payer sdk-checksum-algorithm
	server-side-encryption server-side-encryption-aws-kms-key-id server-side-encryption-bucket-key-enabled server-side-encryption-context
	server-side-encryption-customer-algorithm server-side-encryption-customer-key server-side-encryption-customer-key-md5
	source-expected-bucket-owner storage-class tagging tagging-directive transition-default-minimum-object-size website-redirect-location`)

// refusedHeaderKeys are AWS's keys for headers that the gateway refuses outright. A Deny on one is redundant, not mistyped.
var refusedHeaderKeys = strings.Fields("grant-full-control grant-read grant-read-acp grant-write grant-write-acp")

// IsMistypedHeader reports whether the key has the form of a header's, and names none that a request can have.
func (k Key) IsMistypedHeader() bool {
	name, isHeader := strings.CutPrefix(string(k), headerPrefix)
	return isHeader && !strings.HasPrefix(name, "meta-") && !slices.Contains(headerKeys, name) && !slices.Contains(refusedHeaderKeys, name)
}

// checkHeaderKey warns of a key that never has a value, so that a Deny that tests its value never matches.
func (p *parser) checkHeaderKey(n node, key Key) {
	if !key.IsMistypedHeader() || len(p.policy.Warnings) > maxWarnings {
		return
	}
	const longestName = 96
	name := string(key[len(headerPrefix):min(len(key), longestName)])
	nearest := nearestTo(name, headerKeys, func(key string) string { return key })
	p.warnf(n, "the key %s names no header that a request can have, so it never has a value; did you mean %q?", quote(string(key)), headerPrefix+nearest)
}
