package gateway

// The rights that more than one row needs.
var (
	toRead     = needs("GetObject").orForAVersion("GetObjectVersion")
	toReadTags = needs("GetObjectTagging").orForAVersion("GetObjectVersionTagging")
	toWrite    = needs("PutObject")
	toDelete   = needs("DeleteObject").orForAVersion("DeleteObjectVersion")
)

var (
	versionParam = []string{"versionId"}
	readParams   = []string{
		"versionId", "partNumber", "response-cache-control", "response-content-disposition", "response-content-encoding",
		"response-content-language", "response-content-type", "response-expires",
	}
)

func listParams(more ...string) []string { return append(more, "prefix", "delimiter", "encoding-type") }

const newObjectHeaders = objectHeaders | aclHeaders | customerKeyHeaders

var bucketOperations = []*Operation{
	{
		Name: "ListBuckets", Route: get(OnService), Rights: needs("ListAllMyBuckets"),
		Params: []string{"prefix", "max-buckets", "continuation-token", "bucket-region"}, authorize: authorizeListBuckets, serve: listBuckets,
	},
	{
		Name: "CreateBucket", Route: put(OnBucket), Rights: needs("CreateBucket"),
		headers: aclHeaders | newBucketHeaders, document: &bucketConfiguration, serve: createBucket,
	},
	{Name: "HeadBucket", Route: head(OnBucket), Rights: needs("ListBucket"), serve: forward},
	{Name: "DeleteBucket", Route: del(OnBucket), Rights: needs("DeleteBucket"), serve: forward},
	{Name: "GetBucketLocation", Route: get(OnBucket, "location"), Rights: needs("GetBucketLocation"), serve: forward},
	{
		Name: "ListObjects", Route: get(OnBucket), Rights: needs("ListBucket"), Params: listParams("max-keys", "marker"),
		headers: listHeaders, serve: forward,
	},
	{
		Name: "ListObjectsV2", Route: get(OnBucket, "list-type"), Rights: needs("ListBucket"),
		Params: listParams("max-keys", "continuation-token", "start-after", "fetch-owner"), headers: listHeaders,
		serve: forward,
	},
	{
		Name: "ListObjectVersions", Route: get(OnBucket, "versions"), Rights: needs("ListBucketVersions"),
		Params: listParams("max-keys", "key-marker", "version-id-marker"), headers: listHeaders, serve: forward,
	},
	{
		Name: "ListMultipartUploads", Route: get(OnBucket, "uploads"), Rights: needs("ListBucketMultipartUploads"),
		Params: listParams("max-uploads", "key-marker", "upload-id-marker"), serve: forward,
	},
	{Name: "GetBucketVersioning", Route: get(OnBucket, "versioning"), Rights: needs("GetBucketVersioning"), serve: forward},
	{
		Name: "PutBucketVersioning", Route: put(OnBucket, "versioning"), Rights: needs("PutBucketVersioning"),
		headers: mfaHeaders, document: &versioning, serve: writeSetting,
	},
	{Name: "GetBucketTagging", Route: get(OnBucket, "tagging"), Rights: needs("GetBucketTagging"), serve: forward},
	{Name: "PutBucketTagging", Route: put(OnBucket, "tagging"), Rights: needs("PutBucketTagging"), document: &tagging, serve: writeSetting},
	{Name: "DeleteBucketTagging", Route: del(OnBucket, "tagging"), Rights: needs("PutBucketTagging"), serve: writeSetting},
	{
		Name: "GetBucketLifecycleConfiguration", Route: get(OnBucket, "lifecycle"),
		Rights: needs("GetLifecycleConfiguration"), serve: forward,
	},
	{
		Name: "PutBucketLifecycleConfiguration", Route: put(OnBucket, "lifecycle"),
		Rights: needs("PutLifecycleConfiguration"), headers: settingHeaders, document: &lifecycle, serve: writeSetting,
	},
	{
		Name: "DeleteBucketLifecycle", Route: del(OnBucket, "lifecycle"), Rights: needs("PutLifecycleConfiguration"),
		serve: writeSetting,
	},
	{Name: "GetBucketEncryption", Route: get(OnBucket, "encryption"), Rights: needs("GetEncryptionConfiguration"), serve: forward},
	{
		Name: "PutBucketEncryption", Route: put(OnBucket, "encryption"), Rights: needs("PutEncryptionConfiguration"),
		document: &encryption, serve: writeSetting,
	},
	{
		Name: "DeleteBucketEncryption", Route: del(OnBucket, "encryption"), Rights: needs("PutEncryptionConfiguration"),
		serve: writeSetting,
	},
	{
		Name: "GetObjectLockConfiguration", Route: get(OnBucket, "object-lock"),
		Rights: needs("GetBucketObjectLockConfiguration"), serve: forward,
	},
	{
		Name: "PutObjectLockConfiguration", Route: put(OnBucket, "object-lock"),
		Rights: needs("PutBucketObjectLockConfiguration"), headers: settingHeaders, document: &objectLock, serve: writeSetting,
	},
	{
		Name: "DeleteObjects", Route: post(OnBucket, "delete"), Rights: toDelete, headers: bypassHeaders | mfaHeaders,
		authorize: authorizeBatchDelete, serve: deleteObjects,
	},
}

var objectOperations = []*Operation{
	{
		Name: "GetObject", Route: get(OnObject), Rights: toRead, Params: readParams,
		headers: readHeaders | etagHeaders | customerKeyHeaders, serve: getObject,
	},
	{
		Name: "HeadObject", Route: head(OnObject), Rights: toRead, Params: readParams,
		headers: readHeaders | etagHeaders | customerKeyHeaders, serve: forward,
	},
	{
		Name: "PutObject", Route: put(OnObject), Rights: toWrite,
		headers: newObjectHeaders | etagHeaders | checksumHeaders, streams: true, serve: putObject,
	},
	{
		Name: "CopyObject", Route: put(OnObject), Rights: toWrite,
		headers: newObjectHeaders | etagHeaders | copyHeaders | directiveHeaders | algorithmHeaders, serve: copyObject,
	},
	{
		Name: "DeleteObject", Route: del(OnObject), Rights: toDelete, Params: versionParam,
		headers: etagHeaders | deleteHeaders | bypassHeaders | mfaHeaders, serve: deleteObject,
	},
	{
		Name: "GetObjectAttributes", Route: get(OnObject, "attributes"),
		Rights: needs("GetObjectAttributes", "GetObject").orForAVersion("GetObjectVersionAttributes", "GetObjectVersion"),
		Params: versionParam, headers: attributeHeaders | customerKeyHeaders, serve: forward,
	},
	{Name: "GetObjectTagging", Route: get(OnObject, "tagging"), Rights: toReadTags, Params: versionParam, serve: forward},
	{
		Name: "PutObjectTagging", Route: put(OnObject, "tagging"),
		Rights: needs("PutObjectTagging").orForAVersion("PutObjectVersionTagging"), Params: versionParam,
		document: &tagging, serve: forward,
	},
	{
		Name: "DeleteObjectTagging", Route: del(OnObject, "tagging"),
		Rights: needs("DeleteObjectTagging").orForAVersion("DeleteObjectVersionTagging"), Params: versionParam,
		serve: forward,
	},
	{
		Name: "GetObjectRetention", Route: get(OnObject, "retention"), Rights: needs("GetObjectRetention"),
		Params: versionParam, serve: forward,
	},
	{
		Name: "PutObjectRetention", Route: put(OnObject, "retention"), Rights: needs("PutObjectRetention"),
		Params: versionParam, headers: bypassHeaders, document: &retention, serve: putRetention,
	},
	{
		Name: "GetObjectLegalHold", Route: get(OnObject, "legal-hold"), Rights: needs("GetObjectLegalHold"),
		Params: versionParam, serve: forward,
	},
	{
		Name: "PutObjectLegalHold", Route: put(OnObject, "legal-hold"), Rights: needs("PutObjectLegalHold"),
		Params: versionParam, document: &legalHold, serve: forward,
	},
	{
		Name: "RestoreObject", Route: post(OnObject, "restore"), Rights: needs("RestoreObject"), Params: versionParam,
		document: &restore, serve: forward,
	},
}

var multipartOperations = []*Operation{
	{
		Name: "CreateMultipartUpload", Route: post(OnObject, "uploads"), Rights: toWrite,
		headers: newObjectHeaders | etagHeaders | algorithmHeaders, serve: createUpload,
	},
	{
		Name: "UploadPart", Route: put(OnObject, "uploadId", "partNumber"), Rights: toWrite,
		headers: customerKeyHeaders | checksumHeaders, streams: true, serve: uploadPart,
	},
	{
		Name: "UploadPartCopy", Route: put(OnObject, "uploadId", "partNumber"), Rights: toWrite,
		headers: customerKeyHeaders | copyHeaders | copyRangeHeaders, serve: copyPart,
	},
	{
		Name: "CompleteMultipartUpload", Route: post(OnObject, "uploadId"), Rights: toWrite,
		headers: customerKeyHeaders | etagHeaders | checksumHeaders | algorithmHeaders, document: &completion, serve: completeUpload,
	},
	{
		Name: "AbortMultipartUpload", Route: del(OnObject, "uploadId"), Rights: needs("AbortMultipartUpload"),
		headers: abortHeaders, serve: abortUpload,
	},
	{
		Name: "ListParts", Route: get(OnObject, "uploadId"), Rights: needs("ListMultipartUploadParts"),
		Params: []string{"max-parts", "part-number-marker", "encoding-type"}, headers: customerKeyHeaders, serve: forward,
	},
}

var aclOperations = []*Operation{
	{Name: "GetBucketAcl", Route: get(OnBucket, "acl"), Rights: needs("GetBucketAcl"), serve: getACL},
	{Name: "PutBucketAcl", Route: put(OnBucket, "acl"), Rights: needs("PutBucketAcl"), headers: aclHeaders, document: &accessControlPolicy, serve: putACL},
	{
		Name: "GetObjectAcl", Route: get(OnObject, "acl"),
		Rights: needs("GetObjectAcl").orForAVersion("GetObjectVersionAcl"), Params: versionParam, serve: getACL,
	},
	{
		Name: "PutObjectAcl", Route: put(OnObject, "acl"),
		Rights: needs("PutObjectAcl").orForAVersion("PutObjectVersionAcl"), Params: versionParam, headers: aclHeaders,
		document: &accessControlPolicy, serve: putACL,
	},
}

// FormUpload is the row of a browser's upload, which is known by its content type.
var FormUpload = &Operation{
	Name: "PostObject", Route: post(OnBucket), Rights: toWrite, headers: newObjectHeaders | checksumHeaders, streams: true, serve: postObject,
}
