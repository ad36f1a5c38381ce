package gateway

import (
	"net/http"
	"slices"
	"strings"

	"github.com/certsts/certsts/internal/policy"
	"github.com/certsts/certsts/internal/sigv4"
)

// A Scope is what a request's path names.
type Scope int

// The scopes.
const (
	OnService Scope = iota
	OnBucket
	OnObject
)

// An Operation is one row of the table. What no row lets through never reaches the store.
type Operation struct {
	Name   string
	Method string
	Scope  Scope
	// Selectors are the parameters that make a request this operation, and Params those it may also have.
	Selectors, Params []string
	// Actions are all needed. With a versionId, VersionActions are instead, if there are any.
	Actions, VersionActions []policy.Action

	headers headerGroups
	serve   func(*call) error
}

// Copies reports whether the operation is the one with an x-amz-copy-source.
func (op *Operation) Copies() bool { return op.headers&copyHeaders != 0 }

// row reads a route such as "GET /bucket/key?tagging", and lists that spaces divide.
// In actions, a | comes before those for a version.
func row(name, route, actions, params string, headers headerGroups, serve func(*call) error) *Operation {
	method, path, _ := strings.Cut(route, " ")
	path, selectors, _ := strings.Cut(path, "?")
	plain, versioned, _ := strings.Cut(actions, "|")
	return &Operation{
		Name: name, Method: method, Scope: map[string]Scope{"/": OnService, "/bucket": OnBucket, "/bucket/key": OnObject}[path],
		Selectors: strings.Fields(strings.ReplaceAll(selectors, "&", " ")), Params: strings.Fields(params),
		Actions: s3Actions(plain), VersionActions: s3Actions(versioned), headers: headers | commonHeaders, serve: serve,
	}
}

func s3Actions(names string) (actions []policy.Action) {
	for name := range strings.FieldsSeq(names) {
		actions = append(actions, policy.NewAction("s3:"+name))
	}
	return actions
}

const (
	listParams = "prefix delimiter encoding-type "
	readParams = "versionId partNumber response-cache-control response-content-disposition response-content-encoding " +
		"response-content-language response-content-type response-expires"
	newObjectHeaders = objectHeaders | aclHeaders | customerKeyHeaders
)

// Operations is the table.
var Operations = []*Operation{
	row("ListBuckets", "GET /", "ListAllMyBuckets", "prefix max-buckets continuation-token bucket-region", 0, listBuckets),

	row("CreateBucket", "PUT /bucket", "CreateBucket", "", aclHeaders|newBucketHeaders, bucketConfiguration.serve),
	row("HeadBucket", "HEAD /bucket", "ListBucket", "", 0, plain),
	row("DeleteBucket", "DELETE /bucket", "DeleteBucket", "", 0, plain),
	row("GetBucketLocation", "GET /bucket?location", "GetBucketLocation", "", 0, plain),
	row("ListObjects", "GET /bucket", "ListBucket", listParams+"max-keys marker", listHeaders, plain),
	row("ListObjectsV2", "GET /bucket?list-type", "ListBucket", listParams+"max-keys continuation-token start-after fetch-owner", listHeaders, plain),
	row("ListObjectVersions", "GET /bucket?versions", "ListBucketVersions", listParams+"max-keys key-marker version-id-marker", listHeaders, plain),
	row("ListMultipartUploads", "GET /bucket?uploads", "ListBucketMultipartUploads", listParams+"max-uploads key-marker upload-id-marker", 0, plain),
	row("GetBucketVersioning", "GET /bucket?versioning", "GetBucketVersioning", "", 0, plain),
	row("PutBucketVersioning", "PUT /bucket?versioning", "PutBucketVersioning", "", mfaHeaders, setting("VersioningConfiguration")),
	row("GetBucketTagging", "GET /bucket?tagging", "GetBucketTagging", "", 0, plain),
	row("PutBucketTagging", "PUT /bucket?tagging", "PutBucketTagging", "", 0, setting("Tagging")),
	row("DeleteBucketTagging", "DELETE /bucket?tagging", "PutBucketTagging", "", 0, plain),
	row("GetBucketLifecycleConfiguration", "GET /bucket?lifecycle", "GetLifecycleConfiguration", "", 0, plain),
	row("PutBucketLifecycleConfiguration", "PUT /bucket?lifecycle", "PutLifecycleConfiguration", "", settingHeaders, setting("LifecycleConfiguration")),
	row("DeleteBucketLifecycle", "DELETE /bucket?lifecycle", "PutLifecycleConfiguration", "", 0, plain),
	row("GetBucketEncryption", "GET /bucket?encryption", "GetEncryptionConfiguration", "", 0, plain),
	row("PutBucketEncryption", "PUT /bucket?encryption", "PutEncryptionConfiguration", "", 0, setting("ServerSideEncryptionConfiguration")),
	row("DeleteBucketEncryption", "DELETE /bucket?encryption", "PutEncryptionConfiguration", "", 0, plain),
	row("GetObjectLockConfiguration", "GET /bucket?object-lock", "GetBucketObjectLockConfiguration", "", 0, plain),
	row("PutObjectLockConfiguration", "PUT /bucket?object-lock", "PutBucketObjectLockConfiguration", "", settingHeaders, setting("ObjectLockConfiguration")),
	row("DeleteObjects", "POST /bucket?delete", "DeleteObject | DeleteObjectVersion", "", bypassHeaders|mfaHeaders, deleteObjects),

	row("GetObject", "GET /bucket/key", "GetObject | GetObjectVersion", readParams, readHeaders|etagHeaders|customerKeyHeaders, plain),
	row("HeadObject", "HEAD /bucket/key", "GetObject | GetObjectVersion", readParams, readHeaders|etagHeaders|customerKeyHeaders, plain),
	row("PutObject", "PUT /bucket/key", "PutObject", "", newObjectHeaders|etagHeaders|checksumHeaders, upload),
	row("CopyObject", "PUT /bucket/key", "PutObject", "", newObjectHeaders|etagHeaders|copyHeaders|algorithmHeaders, plain),
	row("DeleteObject", "DELETE /bucket/key", "DeleteObject | DeleteObjectVersion", "versionId", etagHeaders|deleteHeaders|bypassHeaders|mfaHeaders, plain),
	row("GetObjectAttributes", "GET /bucket/key?attributes", "GetObjectAttributes GetObject | GetObjectVersionAttributes GetObjectVersion", "versionId", attributeHeaders|customerKeyHeaders, plain),
	row("GetObjectTagging", "GET /bucket/key?tagging", "GetObjectTagging | GetObjectVersionTagging", "versionId", 0, plain),
	row("PutObjectTagging", "PUT /bucket/key?tagging", "PutObjectTagging | PutObjectVersionTagging", "versionId", 0, tagging.serve),
	row("DeleteObjectTagging", "DELETE /bucket/key?tagging", "DeleteObjectTagging | DeleteObjectVersionTagging", "versionId", 0, plain),
	row("GetObjectRetention", "GET /bucket/key?retention", "GetObjectRetention", "versionId", 0, plain),
	row("PutObjectRetention", "PUT /bucket/key?retention", "PutObjectRetention", "versionId", bypassHeaders, retention.serve),
	row("GetObjectLegalHold", "GET /bucket/key?legal-hold", "GetObjectLegalHold", "versionId", 0, plain),
	row("PutObjectLegalHold", "PUT /bucket/key?legal-hold", "PutObjectLegalHold", "versionId", 0, legalHold.serve),
	row("RestoreObject", "POST /bucket/key?restore", "RestoreObject", "versionId", 0, restore.serve),

	row("CreateMultipartUpload", "POST /bucket/key?uploads", "PutObject", "", newObjectHeaders|algorithmHeaders, plain),
	row("UploadPart", "PUT /bucket/key?uploadId&partNumber", "PutObject", "", customerKeyHeaders|checksumHeaders, upload),
	row("UploadPartCopy", "PUT /bucket/key?uploadId&partNumber", "PutObject", "", customerKeyHeaders|copyHeaders, plain),
	row("CompleteMultipartUpload", "POST /bucket/key?uploadId", "PutObject", "", customerKeyHeaders|etagHeaders|checksumHeaders|algorithmHeaders, completion.serve),
	row("AbortMultipartUpload", "DELETE /bucket/key?uploadId", "AbortMultipartUpload", "", deleteHeaders, plain),
	row("ListParts", "GET /bucket/key?uploadId", "ListMultipartUploadParts", "max-parts part-number-marker encoding-type", customerKeyHeaders, plain),
}

// FormUpload is the row of a browser's upload, which is known by its content type.
var FormUpload = row("PostObject", "POST /bucket", "PutObject", "", newObjectHeaders|checksumHeaders, nil)

// Match returns the one operation that has all of a request's parameters, or nil.
func Match(method string, scope Scope, query sigv4.Query, header http.Header) *Operation {
	_, copies := header[headerCopySource]
	for _, op := range Operations {
		if op.Method == method && op.Scope == scope && op.Copies() == copies && op.takes(query) {
			return op
		}
	}
	return nil
}

func (op *Operation) takes(query sigv4.Query) bool {
	for _, selector := range op.Selectors {
		if !query.Has(selector) {
			return false
		}
	}
	return !slices.ContainsFunc(query, func(p sigv4.Param) bool {
		return !slices.Contains(op.Selectors, p.Name) && !slices.Contains(op.Params, p.Name)
	})
}
