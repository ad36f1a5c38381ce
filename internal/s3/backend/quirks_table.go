package backend

const lockAndCheck = "The gateway locks the key, checks the object, and holds the lock until the store's outcome is known. " +
	"The lock covers all replicas, unless a probe shows that the store enforces the precondition too."

// Quirks is the table. docs/stores.md is generated from it.
var Quirks = [quirkCount]QuirkInfo{
	RejectsChecksumTrailers: {
		Name: "rejects-checksum-trailers", Stores: "Ceph 16",
		Symptom: "An upload with a checksum trailer is rejected.",
		Detection: Detection{Method: "probed at first use, or `--upstream-checksums`", initial: func(c Config) (bool, bool) {
			return c.Checksums == ChecksumsStrip, c.Checksums != ChecksumsAuto
		}},
		Workaround: "The gateway verifies checksums itself, and removes them.",
	},
	NeedsChunkedCoding: {
		Name: "needs-chunked-coding", Stores: "Garage",
		Symptom:    "A trailer is rejected unless `aws-chunked` comes before the object's own Content-Encoding.",
		Detection:  Detection{Method: "learnt from the first such upload"},
		Workaround: "The gateway adds it. Other stores would keep it as part of the object's encoding.",
	},
	ReadsRefusedBody: {
		Name: "reads-refused-body", Stores: "Ceph 16", Detection: assumed,
		Symptom:    "The body of a refused upload is read as further requests, which no policy has seen.",
		Workaround: "A large body is sent only after the store's 100 Continue.",
	},
	DropsUploadTags: {
		Name: "drops-upload-tags", Stores: "Ceph 16, Garage", Detection: probed,
		Symptom:    "The tags of a multipart upload are dropped.",
		Workaround: "Such an upload gets 501.",
	},
	DropsUploadLocks: {
		Name: "drops-upload-locks", Stores: "Ceph 16, Garage", Detection: probed,
		Symptom:    "The retention and legal hold of a multipart upload are dropped, and a copy gets those of its source.",
		Workaround: "Such an upload gets 501. A copy of a locked object, or an encrypted copy, is done as a GET and a PUT.",
	},
	DropsCopySettings: {
		Name: "drops-copy-settings", Stores: "Ceph 16, SeaweedFS", Detection: assumed,
		Symptom:    "The tags, retention and legal hold of a copy are dropped.",
		Workaround: "The gateway reads them back after the write, and sets what is missing.",
	},
	DropsBucketTags: {
		Name: "drops-bucket-tags", Stores: "most", Detection: assumed,
		Symptom:    "The tags in CreateBucket are dropped.",
		Workaround: "The gateway sets them with a second request, and deletes the new bucket if that fails.",
	},
	OverflowsRetention: {
		Name: "overflows-retention", Stores: "Ceph 16", Detection: assumed,
		Symptom:    "A retention date after February 2106 is stored as one in the past.",
		Workaround: "The gateway reads such a date back, and falls back to the latest that the store can keep.",
	},
	IgnoresPutPrecondition: {
		Name: "ignores-put-precondition", Stores: "Garage; Ceph 16 with versioning", Detection: unlessEnforced(ConditionalPut),
		Symptom: "If-Match and If-None-Match on PutObject are ignored.", Workaround: lockAndCheck,
	},
	IgnoresCompletePrecondition: {
		Name: "ignores-complete-precondition", Stores: "Ceph 16, Garage", Detection: unlessEnforced(ConditionalComplete),
		Symptom: "They are ignored on CompleteMultipartUpload.", Workaround: "As for PutObject.",
	},
	IgnoresDeletePrecondition: {
		Name: "ignores-delete-precondition", Stores: "Ceph 16, Garage", Detection: unlessEnforced(ConditionalDelete),
		Symptom:    "The preconditions of DeleteObject and AbortMultipartUpload are ignored.",
		Workaround: "As for PutObject. A conditional abort gets 501.",
	},
	IgnoresBatchPrecondition: {
		Name: "ignores-batch-precondition", Stores: "all that were tried", Detection: assumed,
		Symptom: "The preconditions in DeleteObjects are ignored.", Workaround: "As for PutObject, key by key.",
	},
	IgnoresCopyPrecondition: {
		Name: "ignores-copy-precondition", Stores: "Ceph 16, Garage", Detection: unlessEnforced(ConditionalCopy),
		Symptom:    "If-Match and If-None-Match on the destination of a copy are ignored.",
		Workaround: "Such a copy gets 501: it can take minutes, so a check beforehand would promise too little.",
	},
	IgnoresSourcePrecondition: {
		Name: "ignores-source-precondition", Stores: "Ceph 16", Detection: unlessEnforced(ConditionalCopySource),
		Symptom:    "The preconditions on the source of a copy are ignored.",
		Workaround: "The gateway tests them with a HEAD just before the copy.",
	},
	NeedsUnquotedIfMatch: {
		Name: "needs-unquoted-if-match", Stores: "Ceph 16", Detection: assumed,
		Symptom: "On PutObject, the quotes in If-Match are taken for part of the ETag.", Workaround: "The gateway leaves them out.",
	},
	CopiesDeletedSource: {
		Name: "copies-deleted-source", Stores: "versitygw", Detection: assumed,
		Symptom:    "A copy reads the version behind a delete marker.",
		Workaround: "The gateway checks with a HEAD that the source exists.",
	},
	DecodesPartSourceTwice: {
		Name: "decodes-part-source-twice", Stores: "Ceph 16", Detection: assumed,
		Symptom:    "The source of UploadPartCopy is URL-decoded twice, so another key is read than was authorized.",
		Workaround: "A part whose source would change is copied as a GET and a PUT.",
	},
	IgnoresCopyEncryption: {
		Name: "ignores-copy-encryption", Stores: "Ceph, SeaweedFS", Detection: ifIgnored(CopyEncryption, byKind(KindSeaweedFS)),
		Symptom: "A copy is stored in plain text although it asks for encryption.", Workaround: "Such a copy is done as a GET and a PUT.",
	},
	IgnoresCustomerKeys: {
		Name: "ignores-customer-keys", Stores: "versitygw", Detection: ifIgnored(CustomerKeys, probed),
		Symptom: "An SSE-C upload is stored in plain text, and can be read without its key.", Workaround: "Such a write gets 501.",
	},
	IgnoresUnknownBucketSetting: {
		Name: "ignores-unknown-bucket-setting", Stores: "Ceph 16", Detection: assumed,
		Symptom:    "A write of a bucket setting that the store does not know creates or deletes the bucket.",
		Workaround: "The gateway reads the setting first. If the store sends a listing instead, the write gets 501.",
	},
	IgnoresUnknownSubresource: {
		Name: "ignores-unknown-subresource", Stores: "Ceph 16, Garage", Detection: assumed,
		Symptom:    "A read of a subresource that the store does not know returns the object, or the bucket's listing.",
		Workaround: "The gateway recognizes such a response, and sends 501 instead.",
	},
	ResolvesDirMarkers: {
		Name: "resolves-dir-markers", Stores: "versitygw",
		Symptom:    "In a request on a subresource, the keys `a` and `a/` stand for each other. A delete of the null version of `a` removes `a/`.",
		Detection:  Detection{Method: "assumed unless `--upstream-keys=opaque`", initial: func(c Config) (bool, bool) { return !c.Profile.OpaqueKeys, true }},
		Workaround: "A request on `a/` needs the permission on `a` too. One on `a` is forwarded only if `a` exists, or the caller may access `a/`. So is such a delete.",
	},
	OmitsSizeIn416: {
		Name: "omits-size-in-416", Stores: "some", Detection: assumed,
		Symptom:    "InvalidRange lacks ActualObjectSize, by which the AWS CRT recognizes an empty object.",
		Workaround: "The gateway adds it from a HEAD.",
	},
	OmitsCompletedETag: {
		Name: "omits-completed-etag", Stores: "Ceph 16", Detection: assumed,
		Symptom:    "CompleteMultipartUpload returns an empty ETag.",
		Workaround: "For a browser upload, the gateway reads it with a HEAD.",
	},
	ListsOutsidePrefix: {
		Name: "lists-outside-prefix", Stores: "SeaweedFS", Detection: assumed,
		Symptom:    "A listing has keys that are not under its prefix.",
		Workaround: "The gateway drops them, and keeps them out of the next page's marker.",
	},
	MisreadsMarker: {
		Name: "misreads-marker", Stores: "Garage, SeaweedFS", Detection: assumed,
		Symptom:    "A marker that is not under the prefix gives other keys, or none.",
		Workaround: "The gateway drops a marker that comes before the prefix, and lists nothing for one that comes after it.",
	},
	ReadsListingAsPath: {
		Name: "reads-listing-as-path", Stores: "SeaweedFS", Detection: byKind(KindSeaweedFS),
		Symptom:    "A prefix loses its extra slashes, and a marker or a continuation token is followed as a path.",
		Workaround: "Such a prefix lists nothing. A token is checked as a marker is, and neither can lead out of the prefix.",
	},
	ServesInternalPaths: {
		Name: "serves-internal-paths", Stores: "SeaweedFS", Detection: byKind(KindSeaweedFS),
		Symptom:    "Other keys' parts and versions can be reached as objects under `.uploads/` and `KEY.versions/`.",
		Workaround: "Keys with such segments get 400, and so do the bucket names that lead to other APIs.",
	},
	TrimsLeadingSlash: {
		Name: "trims-leading-slash", Stores: "Garage, SeaweedFS", Detection: byKind(KindGarage, KindSeaweedFS),
		Symptom:    "The key `/a` is taken for `a`.",
		Workaround: "Such a key gets 400, even with `--upstream-keys=opaque`.",
	},
	MergesKeyAndDirectory: {
		Name: "merges-key-and-directory", Stores: "SeaweedFS", Detection: byKind(KindSeaweedFS),
		Symptom:    "A delete of `a/` removes the object `a`, and a read or a delete of `a` acts on the marker `a/`.",
		Workaround: "The gateway checks which of the two exists. A delete of the other one does nothing.",
	},
	TurnsObjectIntoDirectory: {
		Name: "turns-object-into-directory", Stores: "SeaweedFS", Detection: byKind(KindSeaweedFS),
		Symptom:    "A write of `a/` or `a/b`, or a delete marker for one of them, makes the object `a` disappear.",
		Workaround: "Such a write gets 409, unless `a` is empty and the caller may delete it. Such a delete does nothing.",
	},
	HidesKeysBehindObject: {
		Name: "hides-keys-behind-object", Stores: "MinIO", Detection: byKind(KindMinIO),
		Symptom:    "A write of the object `a` removes every key under `a/` from listings.",
		Workaround: "Unless the caller may delete everything under `a/`, the gateway lists that prefix first, and sends 409 if it has a key.",
	},
	MisplacesMarkerContent: {
		Name: "misplaces-marker-content", Stores: "SeaweedFS", Detection: byKind(KindSeaweedFS),
		Symptom:    "More than 1 KiB, a copy or a multipart upload for the key `a/` is written to `a/a`.",
		Workaround: "A copy is done as a GET and a PUT. Longer content and multipart uploads get 400.",
	},
	CreatesBuckets: {
		Name: "creates-buckets", Stores: "SeaweedFS", Detection: byKind(KindSeaweedFS),
		Symptom:    "A write into a missing bucket creates the bucket.",
		Workaround: "The gateway checks first that the bucket exists.",
	},
	DeletesFullBucket: {
		Name: "deletes-full-bucket", Stores: "SeaweedFS", Detection: assumed,
		Symptom:    "DeleteBucket also deletes the bucket's objects.",
		Workaround: "The gateway lists the bucket first, and sends 409 unless it is empty.",
	},
	SendsTagsAsHeaders: {
		Name: "sends-tags-as-headers", Stores: "SeaweedFS", Detection: assumed,
		Symptom:    "A read of an object returns its tags in `x-amz-tagging-*` headers.",
		Workaround: "The gateway removes them.",
	},
	CopiesLock: {
		Name: "copies-lock", Stores: "SeaweedFS", Detection: byKind(KindSeaweedFS),
		Symptom:    "A copy gets the retention and the legal hold of its source.",
		Workaround: "A copy of a locked object is done as a GET and a PUT.",
	},
	IgnoresVersionID: {
		Name: "ignores-version-id", Stores: "Garage, SeaweedFS", Detection: byKind(KindGarage, KindSeaweedFS),
		Symptom:    "In a bucket without versioning, any version id stands for the current object, or is taken for part of a copy's source key.",
		Workaround: "Only `null` does. A read of another version gets 404, and its deletion does nothing.",
	},
	InventsVersionIDs: {
		Name: "invents-version-ids", Stores: "Garage", Detection: byKind(KindGarage),
		Symptom:    "A write returns a version id, although the store keeps no versions.",
		Workaround: "The gateway removes it.",
	},
	IgnoresObjectLock: {
		Name: "ignores-object-lock", Stores: "Garage", Detection: ifIgnored(ObjectLock, probedOrByKind(KindGarage)),
		Symptom:    "Retention and legal holds are accepted, and the object can be deleted all the same.",
		Workaround: "Such a write gets 501, and so does a new bucket with object lock.",
	},
	IgnoresTags: {
		Name: "ignores-tags", Stores: "Garage", Detection: ifIgnored(Tags, probedOrByKind(KindGarage)),
		Symptom:    "Tags are accepted and not kept.",
		Workaround: "They meet no condition. A copy with tags gets 501 before it writes, and every object's tag set is empty.",
	},
	IgnoresEncryption: {
		Name: "ignores-encryption", Stores: "Ceph 16, Garage, versitygw", Detection: Detection{Method: "probed for each algorithm, once a policy tests it", initial: assumed.initial},
		Symptom:    "`x-amz-server-side-encryption` is accepted, and the object is stored in plain text.",
		Workaround: "It meets no condition unless the store confirms it in its responses.",
	},
	IgnoresStorageClass: {
		Name: "ignores-storage-class", Stores: "Garage, SeaweedFS, versitygw", Detection: ifIgnored(StorageClass, probed),
		Symptom:    "Any storage class is accepted, and changes nothing.",
		Workaround: "A class other than `STANDARD` meets no condition.",
	},
	IgnoresRedirect: {
		Name: "ignores-redirect", Stores: "MinIO, SeaweedFS", Detection: ifIgnored(Redirect, byKind(KindMinIO, KindSeaweedFS)),
		Symptom:    "A website redirect is accepted and not kept.",
		Workaround: "It meets no condition.",
	},
	OmitsChecksumSuffix: {
		Name: "omits-checksum-suffix", Stores: "Garage", Detection: assumed,
		Symptom:    "A composite checksum lacks its `-N`, so clients verify the content against it and fail.",
		Workaround: "The gateway adds the suffix. It drops a CRC32 or CRC32C that could be of either type.",
	},
	OmitsLifecycleError: {
		Name: "omits-lifecycle-error", Stores: "Garage", Detection: byKind(KindGarage),
		Symptom:    "A bucket without lifecycle rules gets a 404 with no body.",
		Workaround: "The gateway takes that for NoSuchLifecycleConfiguration.",
	},
	DropsLifecycleTags: {
		Name: "drops-lifecycle-tags", Stores: "Garage", Detection: byKind(KindGarage),
		Symptom:    "A lifecycle rule loses the tags in its filter, and then expires every object.",
		Workaround: "Such a rule gets 501.",
	},
	FailsMissingBatchKey: {
		Name: "fails-missing-batch-key", Stores: "Garage", Detection: assumed,
		Symptom:    "DeleteObjects reports an error for a key that does not exist.",
		Workaround: "The gateway reports the key as deleted.",
	},
	RefusesSmallPartSource: {
		Name: "refuses-small-part-source", Stores: "Garage", Detection: byKind(KindGarage),
		Symptom:    "UploadPartCopy fails for a small source, although the last part may have any size.",
		Workaround: "A part whose source has less than 5 MiB is copied as a GET and a PUT.",
	},
	SignsRepeatedSpaces: {
		Name: "signs-repeated-spaces", Stores: "Garage", Detection: byKind(KindGarage),
		Symptom:    "A signature does not verify if a header has two spaces in a row, which Signature Version 4 folds into one.",
		Workaround: "The gateway signs the header as it is.",
	},
	StallsOnMissingObject: {
		Name: "stalls-on-missing-object", Stores: "SeaweedFS", Detection: byKind(KindSeaweedFS),
		Symptom:    "A request on the tags or the lock of a missing object or of a directory takes up to 13 seconds, and may end in 500.",
		Workaround: "The gateway checks with a HEAD that the object exists. A directory has no tags, and other such requests on one get 501.",
	},
}
