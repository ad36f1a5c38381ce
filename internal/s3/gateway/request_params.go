package gateway

import (
	"net/http"
	"slices"
	"strings"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/sigv4"
)

const (
	maxParamLength = 4096
	maxParts       = 10000
)

// Together, these two lists are all the parameters that S3's model names. A test holds them against the model.
var (
	// selectingParams choose the operation, or what it acts on. To drop one would make the request another.
	selectingParams = []string{
		"abac", "accelerate", "acl", "analytics", "annotation", "annotationName", "attributes", "cors", "delete", "encryption", "id",
		"intelligent-tiering", "inventory", "legal-hold", "lifecycle", "list-type", "location", "logging", "max-directory-buckets",
		"metadataAnnotationTable", "metadataConfiguration", "metadataInventoryTable", "metadataJournalTable", "metadataTable", "metrics",
		"notification", "object-lock", "ownershipControls", "partNumber", "policy", "policyStatus", "publicAccessBlock", "renameObject",
		"replication", "requestPayment", "restore", "retention", "select", "select-type", "session", "tagging", "torrent", "uploadId",
		"uploads", "versionId", "versioning", "versions", "website",
	}
	// modifierParams only shape a response. As in S3, an operation ignores those that are not its own.
	modifierParams = []string{
		"annotation-prefix", "bucket-region", "continuation-token", "delimiter", "encoding-type", "fetch-owner", "key-marker", "marker",
		"max-annotation-results", "max-buckets", "max-keys", "max-parts", "max-uploads", "part-number-marker", "prefix",
		"response-cache-control", "response-content-disposition", "response-content-encoding", "response-content-language",
		"response-content-type", "response-expires", "start-after", "upload-id-marker", "version-id-marker",
	}
	s3Params = slices.Concat(selectingParams, modifierParams)
)

// isHarmless reports whether a parameter can be dropped, as S3 drops it. One with no value
// may be a sub-resource. One of S3's in another letter case was meant to change the request:
// a DELETE without its ?VersionId= would remove the current object.
func isHarmless(p sigv4.Param) bool {
	return p.Name == "x-id" || p.Value != "" && !slices.ContainsFunc(s3Params, func(name string) bool {
		return len(name) == len(p.Name) && strings.EqualFold(name, p.Name)
	})
}

func standsForHeader(param string) bool {
	if len(param) > len(amzPrefix) && strings.EqualFold(param[:len(amzPrefix)], amzPrefix) {
		return true
	}
	// Expires belongs to Signature Version 2 and to CDNs, and an application's own range= is no Range.
	name := http.CanonicalHeaderKey(param)
	return headerRules[name].group != 0 && name != "Expires" && name != "Range"
}

var (
	partNumber = number(1, maxParts)
	listType   = number(2, 2)
)

// readParam returns a parameter's value in the one form that policy and store both see.
func (r *request) readParam(p sigv4.Param) (string, error) {
	if len(p.Value) > maxParamLength {
		return "", apierr.InvalidArgument.Newf("%s is longer than the limit of %d bytes", p.Name, maxParamLength)
	}
	switch p.Name {
	case "uploadId":
		return r.readUploadID(p.Value)
	case "versionId":
		return p.Value, backend.CheckID(p.Name, p.Value)
	case "prefix":
		return p.Value, r.names().CheckPrefix(p.Value)
	case "marker", "start-after", "continuation-token", "key-marker":
		return p.Value, r.names().CheckMarker(p.Name, p.Value)
	case "version-id-marker", "upload-id-marker":
		return p.Value, backend.CheckPathText("the "+p.Name, p.Value)
	case "partNumber":
		return requiredParam(partNumber, p)
	case "list-type":
		return requiredParam(listType, p)
	case "max-keys", "max-uploads", "max-parts", "max-buckets", "part-number-marker":
		return requiredParam(count, p)
	}
	if slices.Contains(r.op.Selectors, p.Name) {
		return "", nil
	}
	return p.Value, nil
}

func requiredParam(g grammar, p sigv4.Param) (string, error) {
	if p.Value == "" {
		return "", apierr.InvalidArgument.Newf("%s must be an integer, and has no value", p.Name)
	}
	return g.apply(p.Name, p.Value)
}
