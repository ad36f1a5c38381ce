package storecheck

import (
	"net/http"

	"github.com/certsts/certsts/internal/s3/backend"
)

// A probe is one thing that a policy or a client relies on.
type probe struct {
	name string
	run  func(*workspace) (Outcome, error)
	// These say what an outcome means; otherwise is for Ignored and Misread.
	ifHonoured, ifRefused, otherwise string
	// vital is set where the gateway cannot make up for a store that is not like S3.
	vital bool
	// call and setting name the probe in the server's flags.
	call    backend.ConditionalOperation
	setting backend.Setting
}

const (
	trailers = "a checksum trailer"
	oddKeys  = `keys with \ or //`

	checkedByGateway = "The gateway looks at the object just before it writes. Two writers on different replicas can both pass in that moment."
	ignoredSetting   = "A policy that demands it is met by a header that does nothing, unless the flags below are given."
)

var probes = []probe{
	{
		name: "a precondition on PutObject", run: conditionalPut, call: backend.ConditionalPut, otherwise: checkedByGateway,
		ifHonoured: "Some stores do so only without versions, so the flags below count this only if the bucket has them.",
	},
	{name: "a precondition on CompleteMultipartUpload", run: conditionalComplete, call: backend.ConditionalComplete, otherwise: checkedByGateway},
	{
		name: "a precondition on CopyObject", run: conditionalCopy, call: backend.ConditionalCopy,
		otherwise: "The gateway refuses such a copy, with 501.",
	},
	{
		name: "a precondition on a copy's source", run: conditionalSource, call: backend.ConditionalCopySource,
		otherwise: "The gateway tests the source just before the copy.",
	},
	{name: "a precondition on DeleteObject", run: conditionalDelete, call: backend.ConditionalDelete, otherwise: checkedByGateway},
	{
		name: trailers, run: checksumTrailer,
		ifRefused: "The gateway finds that out, verifies checksums itself, and removes them. The store keeps none.",
		otherwise: "The store keeps the framing as content. The flags below make the gateway remove it.",
	},
	{
		name: "a copy's source with a % in it", run: encodedCopySource, vital: true,
		otherwise: "A caller can copy an object that its policy denies. Do not rely on a Deny of reads on this store.",
	},
	{
		name: "a part's source with a % in it", run: encodedPartSource,
		otherwise: "The gateway copies such a part itself, as a download and an upload.",
	},
	{
		name: "an upload that is cut off", run: cutOffUpload, vital: true,
		otherwise: "A body that fails its checks can become an object. Remove any TCP proxy before the store.",
	},
	{
		name: "the content of a refused upload", run: refusedUpload, vital: true,
		otherwise: "The store takes it for requests, which no policy has seen, and callers can get each other's answers. Turn off the store's keep-alive, or upgrade it.",
	},
	{name: "tags on a copy", run: tagsOnCopy, otherwise: "The gateway sets them just after the copy, and retention and legal holds too."},
	{name: "tags on a multipart upload", run: tagsOnUpload, otherwise: "The gateway refuses such an upload, with 501."},
	{name: "object lock on a multipart upload", run: lockOnUpload, otherwise: "The gateway refuses such an upload, with 501."},
	{
		name: "server-side encryption", setting: backend.Encryption, otherwise: ignoredSetting,
		run: keeps(http.Header{"X-Amz-Server-Side-Encryption": {"AES256"}}),
	},
	{
		name: "encryption with a KMS key", setting: backend.KMS, otherwise: ignoredSetting,
		run: keeps(http.Header{"X-Amz-Server-Side-Encryption": {"aws:kms"}}),
	},
	{name: "encryption with a client's key", setting: backend.CustomerKeys, otherwise: ignoredSetting, run: customerKey},
	{
		name: "encryption of a copy", setting: backend.CopyEncryption, run: encryptedCopy,
		otherwise: "With the flags below the gateway does such a copy itself, as a download and an upload.",
	},
	{
		name: "a storage class", setting: backend.StorageClass, otherwise: ignoredSetting,
		run: keeps(http.Header{"X-Amz-Storage-Class": {"REDUCED_REDUNDANCY"}}),
	},
	{
		name: "a website redirect", setting: backend.Redirect, otherwise: ignoredSetting,
		run: keeps(http.Header{"X-Amz-Website-Redirect-Location": {"/elsewhere"}}),
	},
	{
		name: "a bucket's encryption setting", run: bucketSetting,
		otherwise: "The store takes it for a call on the bucket itself, so the gateway answers 501.",
	},
	{
		name: oddKeys, run: opaqueKeys, ifHonoured: "--upstream-keys=opaque is safe.",
		ifRefused: "The store keeps keys in paths. Leave --upstream-keys at path.",
		otherwise: "The store keeps keys in paths, and takes one for another. --upstream-keys=opaque would be a way round policies.",
	},
}
