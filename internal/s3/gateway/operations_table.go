package gateway

// These are the permissions that more than one row needs.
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
		Name: "ListBuckets", Route: get(OnService), Permissions: needs("ListAllMyBuckets"),
		Params: []string{"prefix", "max-buckets", "continuation-token", "bucket-region"}, authorize: authorizeListBuckets, serve: listBuckets,
	},
	{
		Name: "CreateBucket", Route: put(OnBucket), Permissions: needs("CreateBucket"),
		headers: aclHeaders | newBucketHeaders, document: &bucketConfiguration, serve: createBucket,
	},
	{Name: "HeadBucket", Route: head(OnBucket), Permissions: needs("ListBucket"), serve: forward},
	{Name: "DeleteBucket", Route: del(OnBucket), Permissions: needs("DeleteBucket"), serve: deleteBucket},
	{Name: "GetBucketLocation", Route: get(OnBucket, "location"), Permissions: needs("GetBucketLocation"), serve: forward},
	{
		Name: "ListObjects", Route: get(OnBucket), Permissions: needs("ListBucket"), Params: listParams("max-keys", "marker"),
		headers: listHeaders, serve: list,
	},
	{
		Name: "ListObjectsV2", Route: get(OnBucket, "list-type"), Permissions: needs("ListBucket"),
		Params: listParams("max-keys", "continuation-token", "start-after", "fetch-owner"), headers: listHeaders,
		serve: list,
	},
	{
		Name: "ListObjectVersions", Route: get(OnBucket, "versions"), Permissions: needs("ListBucketVersions"),
		Params: listParams("max-keys", "key-marker", "version-id-marker"), headers: listHeaders, serve: list,
	},
	{
		Name: "ListMultipartUploads", Route: get(OnBucket, "uploads"), Permissions: needs("ListBucketMultipartUploads"),
		Params: listParams("max-uploads", "key-marker", "upload-id-marker"), serve: list,
	},
	{Name: "GetBucketVersioning", Route: get(OnBucket, "versioning"), Permissions: needs("GetBucketVersioning"), serve: forward},
	{
		Name: "PutBucketVersioning", Route: put(OnBucket, "versioning"), Permissions: needs("PutBucketVersioning"),
		headers: mfaHeaders, document: &versioning, serve: writeSetting,
	},
	{Name: "GetBucketTagging", Route: get(OnBucket, "tagging"), Permissions: needs("GetBucketTagging"), serve: forward},
	{Name: "PutBucketTagging", Route: put(OnBucket, "tagging"), Permissions: needs("PutBucketTagging"), document: &tagging, serve: writeSetting},
	{Name: "DeleteBucketTagging", Route: del(OnBucket, "tagging"), Permissions: needs("PutBucketTagging"), serve: writeSetting},
	{
		Name: "GetBucketLifecycleConfiguration", Route: get(OnBucket, "lifecycle"),
		Permissions: needs("GetLifecycleConfiguration"), serve: forward,
	},
	{
		Name: "PutBucketLifecycleConfiguration", Route: put(OnBucket, "lifecycle"),
		Permissions: needs("PutLifecycleConfiguration"), headers: settingHeaders, document: &lifecycle, serve: putLifecycle,
	},
	{
		Name: "DeleteBucketLifecycle", Route: del(OnBucket, "lifecycle"), Permissions: needs("PutLifecycleConfiguration"),
		serve: writeSetting,
	},
	{Name: "GetBucketEncryption", Route: get(OnBucket, "encryption"), Permissions: needs("GetEncryptionConfiguration"), serve: forward},
	{
		Name: "PutBucketEncryption", Route: put(OnBucket, "encryption"), Permissions: needs("PutEncryptionConfiguration"),
		document: &encryption, serve: writeSetting,
	},
	{
		Name: "DeleteBucketEncryption", Route: del(OnBucket, "encryption"), Permissions: needs("PutEncryptionConfiguration"),
		serve: writeSetting,
	},
	{
		Name: "GetObjectLockConfiguration", Route: get(OnBucket, "object-lock"),
		Permissions: needs("GetBucketObjectLockConfiguration"), serve: forward,
	},
	{
		Name: "PutObjectLockConfiguration", Route: put(OnBucket, "object-lock"),
		Permissions: needs("PutBucketObjectLockConfiguration"), headers: settingHeaders, document: &objectLock, serve: writeSetting,
	},
	{
		Name: "DeleteObjects", Route: post(OnBucket, "delete"), Permissions: toDelete, headers: bypassHeaders | mfaHeaders,
		authorize: authorizeBatchDelete, serve: deleteObjects,
	},
}

var objectOperations = []*Operation{
	{
		Name: "GetObject", Route: get(OnObject), Permissions: toRead, Params: readParams,
		headers: readHeaders | etagHeaders | customerKeyHeaders, serve: getObject,
	},
	{
		Name: "HeadObject", Route: head(OnObject), Permissions: toRead, Params: readParams,
		headers: readHeaders | etagHeaders | customerKeyHeaders, serve: getObject,
	},
	{
		Name: "PutObject", Route: put(OnObject), Permissions: toWrite,
		headers: newObjectHeaders | etagHeaders | checksumHeaders, streams: true, serve: putObject,
	},
	{
		Name: "CopyObject", Route: put(OnObject), Permissions: toWrite,
		headers: newObjectHeaders | etagHeaders | copyHeaders | directiveHeaders | algorithmHeaders, serve: copyObject,
	},
	{
		Name: "DeleteObject", Route: del(OnObject), Permissions: toDelete, Params: versionParam,
		headers: etagHeaders | deleteHeaders | bypassHeaders | mfaHeaders, serve: deleteObject,
	},
	{
		Name: "GetObjectAttributes", Route: get(OnObject, "attributes"),
		Permissions: needs("GetObjectAttributes", "GetObject").orForAVersion("GetObjectVersionAttributes", "GetObjectVersion"),
		Params:      versionParam, headers: attributeHeaders | customerKeyHeaders, serve: forward,
	},
	{Name: "GetObjectTagging", Route: get(OnObject, "tagging"), Permissions: toReadTags, Params: versionParam, serve: getTags},
	{
		Name: "PutObjectTagging", Route: put(OnObject, "tagging"),
		Permissions: needs("PutObjectTagging").orForAVersion("PutObjectVersionTagging"), Params: versionParam,
		document: &tagging, serve: forward,
	},
	{
		Name: "DeleteObjectTagging", Route: del(OnObject, "tagging"),
		Permissions: needs("DeleteObjectTagging").orForAVersion("DeleteObjectVersionTagging"), Params: versionParam,
		serve: forward,
	},
	{
		Name: "GetObjectRetention", Route: get(OnObject, "retention"), Permissions: needs("GetObjectRetention"),
		Params: versionParam, serve: forward,
	},
	{
		Name: "PutObjectRetention", Route: put(OnObject, "retention"), Permissions: needs("PutObjectRetention"),
		Params: versionParam, headers: bypassHeaders, document: &retention, serve: putRetention,
	},
	{
		Name: "GetObjectLegalHold", Route: get(OnObject, "legal-hold"), Permissions: needs("GetObjectLegalHold"),
		Params: versionParam, serve: forward,
	},
	{
		Name: "PutObjectLegalHold", Route: put(OnObject, "legal-hold"), Permissions: needs("PutObjectLegalHold"),
		Params: versionParam, document: &legalHold, serve: forward,
	},
	{
		Name: "RestoreObject", Route: post(OnObject, "restore"), Permissions: needs("RestoreObject"), Params: versionParam,
		document: &restore, serve: forward,
	},
}

var multipartOperations = []*Operation{
	{
		Name: "CreateMultipartUpload", Route: post(OnObject, "uploads"), Permissions: toWrite,
		headers: newObjectHeaders | etagHeaders | algorithmHeaders, serve: createUpload,
	},
	{
		Name: "UploadPart", Route: put(OnObject, "uploadId", "partNumber"), Permissions: toWrite,
		headers: customerKeyHeaders | checksumHeaders, streams: true, serve: uploadPart,
	},
	{
		Name: "UploadPartCopy", Route: put(OnObject, "uploadId", "partNumber"), Permissions: toWrite,
		headers: customerKeyHeaders | copyHeaders | copyRangeHeaders, serve: copyPart,
	},
	{
		Name: "CompleteMultipartUpload", Route: post(OnObject, "uploadId"), Permissions: toWrite,
		headers: customerKeyHeaders | etagHeaders | checksumHeaders | algorithmHeaders, document: &completion, serve: completeUpload,
	},
	{
		Name: "AbortMultipartUpload", Route: del(OnObject, "uploadId"), Permissions: needs("AbortMultipartUpload"),
		headers: abortHeaders, serve: abortUpload,
	},
	{
		Name: "ListParts", Route: get(OnObject, "uploadId"), Permissions: needs("ListMultipartUploadParts"),
		Params: []string{"max-parts", "part-number-marker", "encoding-type"}, headers: customerKeyHeaders, serve: forward,
	},
}

var aclOperations = []*Operation{
	{Name: "GetBucketAcl", Route: get(OnBucket, "acl"), Permissions: needs("GetBucketAcl"), serve: getACL},
	{Name: "PutBucketAcl", Route: put(OnBucket, "acl"), Permissions: needs("PutBucketAcl"), headers: aclHeaders, document: &accessControlPolicy, serve: putACL},
	{
		Name: "GetObjectAcl", Route: get(OnObject, "acl"),
		Permissions: needs("GetObjectAcl").orForAVersion("GetObjectVersionAcl"), Params: versionParam, serve: getACL,
	},
	{
		Name: "PutObjectAcl", Route: put(OnObject, "acl"),
		Permissions: needs("PutObjectAcl").orForAVersion("PutObjectVersionAcl"), Params: versionParam, headers: aclHeaders,
		document: &accessControlPolicy, serve: putACL,
	},
}

// FormUpload is the row of a browser's upload, which is known by its content type.
var FormUpload = &Operation{
	Name: "PostObject", Route: post(OnBucket), Permissions: toWrite, headers: newObjectHeaders | checksumHeaders, streams: true, serve: postObject,
}
