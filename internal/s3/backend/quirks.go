package backend

// A Quirk is one way in which a store differs from S3. Every workaround asks Store.has for its quirk,
// and the table below is the one place that says how each is detected.
type Quirk int

// The quirks. Quirks describes them.
const (
	RejectsChecksumTrailers Quirk = iota
	NeedsChunkedCoding
	ReadsRefusedBody
	DropsUploadTags
	DropsUploadLocks
	DropsCopySettings
	DropsBucketTags
	OverflowsRetention
	IgnoresPutPrecondition
	IgnoresCompletePrecondition
	IgnoresDeletePrecondition
	IgnoresBatchPrecondition
	IgnoresCopyPrecondition
	IgnoresSourcePrecondition
	NeedsUnquotedIfMatch
	CopiesDeletedSource
	DecodesPartSourceTwice
	IgnoresCopyEncryption
	IgnoresCustomerKeys
	IgnoresUnknownBucketSetting
	IgnoresUnknownSubresource
	ResolvesDirMarkers
	OmitsSizeIn416
	OmitsCompletedETag
	quirkCount
)

// A Detection says how the gateway knows whether its store has a quirk.
type Detection struct {
	// Method is the description for people.
	Method string
	// initial returns the verdict at the start, if the configuration gives one.
	initial func(Config) (present, known bool)
}

// assumed is for a workaround that does no harm on a store that does not need it.
var assumed = Detection{"assumed", func(Config) (bool, bool) { return true, true }}

// probed is for a quirk that a request can reveal without changing an object.
var probed = Detection{"probed at first use", func(Config) (bool, bool) { return false, false }}

func unlessHonoured(call ConditionalOperation) Detection {
	return Detection{"assumed unless `--upstream-conditions` has `" + string(call) + "`", func(c Config) (bool, bool) { return !c.Profile.Honours(call), true }}
}

func ifIgnored(setting Setting) Detection {
	return Detection{"`--upstream-ignores` has `" + string(setting) + "`", func(c Config) (bool, bool) { return c.Profile.Ignores(setting), true }}
}

// A QuirkInfo is one row of the table.
type QuirkInfo struct {
	// Name is also that of the quirk's case in TestWorkarounds, and of its switch in the fake store.
	Name    string
	Symptom string
	// Stores are those on which it has been seen.
	Stores     string
	Detection  Detection
	Workaround string
}

const lockAndCheck = "The gateway locks the key on this replica, checks the object, and holds the lock until the store's outcome is known."

// Quirks is the table. docs/stores.md is generated from it.
var Quirks = [quirkCount]QuirkInfo{
	RejectsChecksumTrailers: {
		Name: "rejects-checksum-trailers", Stores: "Ceph 16",
		Symptom: "An upload with a checksum trailer is rejected.",
		Detection: Detection{"probed at first use, or `--upstream-checksums`", func(c Config) (bool, bool) {
			return c.Checksums == ChecksumsStrip, c.Checksums != ChecksumsAuto
		}},
		Workaround: "The gateway verifies checksums itself, and removes them.",
	},
	NeedsChunkedCoding: {
		Name: "needs-chunked-coding", Stores: "Garage",
		Symptom:    "A trailer is rejected unless `aws-chunked` comes before the object's own Content-Encoding.",
		Detection:  Detection{"learnt from the first such upload", probed.initial},
		Workaround: "The gateway adds it. Other stores would keep it as part of the object's encoding.",
	},
	ReadsRefusedBody: {
		Name: "reads-refused-body", Stores: "Ceph 16", Detection: assumed,
		Symptom:    "The body of a refused upload is read as further requests, which no policy has seen.",
		Workaround: "A large body is sent only after the store's 100 Continue.",
	},
	DropsUploadTags: {
		Name: "drops-upload-tags", Stores: "Ceph 16", Detection: probed,
		Symptom:    "The tags of a multipart upload are dropped.",
		Workaround: "Such an upload gets 501.",
	},
	DropsUploadLocks: {
		Name: "drops-upload-locks", Stores: "Ceph 16", Detection: probed,
		Symptom:    "The retention and legal hold of a multipart upload are dropped, and a copy gets those of its source.",
		Workaround: "Such an upload gets 501. A copy of a locked object, or an encrypted copy, is done as a GET and a PUT.",
	},
	DropsCopySettings: {
		Name: "drops-copy-settings", Stores: "Ceph 16", Detection: assumed,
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
		Name: "ignores-put-precondition", Stores: "Garage; Ceph 16 with versioning", Detection: unlessHonoured(ConditionalPut),
		Symptom: "If-Match and If-None-Match on PutObject are ignored.", Workaround: lockAndCheck,
	},
	IgnoresCompletePrecondition: {
		Name: "ignores-complete-precondition", Stores: "Ceph 16", Detection: unlessHonoured(ConditionalComplete),
		Symptom: "They are ignored on CompleteMultipartUpload.", Workaround: "As for PutObject.",
	},
	IgnoresDeletePrecondition: {
		Name: "ignores-delete-precondition", Stores: "Ceph 16", Detection: unlessHonoured(ConditionalDelete),
		Symptom:    "The preconditions of DeleteObject and AbortMultipartUpload are ignored.",
		Workaround: "As for PutObject. A conditional abort gets 501.",
	},
	IgnoresBatchPrecondition: {
		Name: "ignores-batch-precondition", Stores: "all that were tried", Detection: assumed,
		Symptom: "The preconditions in DeleteObjects are ignored.", Workaround: "As for PutObject, key by key.",
	},
	IgnoresCopyPrecondition: {
		Name: "ignores-copy-precondition", Stores: "Ceph 16", Detection: unlessHonoured(ConditionalCopy),
		Symptom:    "If-Match and If-None-Match on the destination of a copy are ignored.",
		Workaround: "Such a copy gets 501: it can take minutes, so a check beforehand would promise too little.",
	},
	IgnoresSourcePrecondition: {
		Name: "ignores-source-precondition", Stores: "Ceph 16", Detection: unlessHonoured(ConditionalCopySource),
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
		Name: "ignores-copy-encryption", Stores: "Ceph", Detection: ifIgnored(CopyEncryption),
		Symptom: "A copy is stored in plain text although it asks for KMS or SSE-C.", Workaround: "Such a copy is done as a GET and a PUT.",
	},
	IgnoresCustomerKeys: {
		Name: "ignores-customer-keys", Stores: "versitygw", Detection: ifIgnored(CustomerKeys),
		Symptom: "An SSE-C upload is stored in plain text, and can be read without its key.", Workaround: "Such a write gets 501.",
	},
	IgnoresUnknownBucketSetting: {
		Name: "ignores-unknown-bucket-setting", Stores: "Ceph 16", Detection: assumed,
		Symptom:    "A write of a bucket setting that the store does not know creates or deletes the bucket.",
		Workaround: "The gateway reads the setting first. If the store sends a listing instead, the write gets 501.",
	},
	IgnoresUnknownSubresource: {
		Name: "ignores-unknown-subresource", Stores: "Ceph 16", Detection: assumed,
		Symptom:    "A read of a subresource that the store does not know returns the object, or the bucket's listing.",
		Workaround: "The gateway recognizes such a response, and sends 501 instead.",
	},
	ResolvesDirMarkers: {
		Name: "resolves-dir-markers", Stores: "versitygw",
		Symptom:    "In a request on a subresource, the keys `a` and `a/` stand for each other.",
		Detection:  Detection{"assumed unless `--upstream-keys=opaque`", func(c Config) (bool, bool) { return !c.Profile.OpaqueKeys, true }},
		Workaround: "A request on `a/` needs the permission on `a` too. One on `a` is forwarded only if `a` exists, or the caller may access `a/`.",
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
}

// has reports whether the store is known, or assumed, to have a quirk.
func (s *Store) has(q Quirk) bool { return s.quirks[q].is(true) }

func (s *Store) initQuirks(config Config) {
	for q, info := range Quirks {
		if present, known := info.Detection.initial(config); known {
			s.quirks[q].set(present)
		}
	}
}
