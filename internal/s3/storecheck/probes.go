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
	// covered reports whether the gateway makes up for a store that is not like S3. It is nil where the gateway always does.
	// ifUncovered then stands for otherwise.
	covered     func(*workspace) bool
	ifUncovered string
	// operation and setting name the probe in the server's flags.
	operation backend.ConditionalOperation
	setting   backend.Setting
}

const (
	trailers = "a checksum trailer"
	oddKeys  = `keys with \ or //`

	lockedByGateway = "The gateway locks the key across its replicas, and checks the object just before it writes."
	meetsNothing    = "The gateway finds that out, and the header meets no condition of a policy."
	refusedWrite    = "The gateway finds that out, and refuses such a write, with 501."
	unknownKind     = "The gateway does not know that this store does so, and a caller can get round its policy. " +
		"If a proxy hides which store this is, state it with --kind here and with the server's --upstream-kind."
)

func never(*workspace) bool { return false }

// byKind is for a quirk whose workaround depends on the store having been recognized.
func byKind(name string, run func(*workspace) (Outcome, error), q backend.Quirk) probe {
	return probe{
		name: name, run: run, otherwise: backend.Quirks[q].Workaround, ifUncovered: unknownKind,
		covered: func(w *workspace) bool { return w.store.WorksAround(q) },
	}
}

// ofSetting is for a setting that a write asks for with a header. It asks the gateway's own detection.
func ofSetting(name string, setting backend.Setting, header http.Header, run func(*workspace) (Outcome, error), otherwise string) probe {
	return probe{
		name: name, run: run, setting: setting, otherwise: otherwise, ifUncovered: undetected(setting),
		covered: func(w *workspace) bool { return w.gatewayIgnores(setting, header) },
	}
}

func undetected(setting backend.Setting) string {
	return "The gateway cannot find that out, so a header that does nothing would meet a policy's condition. " +
		"Start the server with the flags below, and give --ignores=" + string(setting) + " here."
}

func (w *workspace) gatewayIgnores(setting backend.Setting, header http.Header) bool {
	ignored, err := w.store.Ignores(w.ctx, w.request(http.MethodPut, "probe", header), setting)
	return w.stated.Ignores(setting) || ignored && err == nil
}

// ofPrecondition is for a write that the gateway locks across replicas, unless its own probe says that the store enforces the precondition.
func ofPrecondition(name string, op backend.ConditionalOperation, q backend.Quirk, run func(*workspace) (Outcome, error)) probe {
	return probe{
		name: name, run: run, operation: op, otherwise: lockedByGateway,
		ifUncovered: "The store rejects a false precondition in the gateway's probe, and yet lets such a write through. Run one replica only.",
		covered: func(w *workspace) bool {
			// The gateway leaves only If-Match on a delete to the store.
			return !w.store.Enforces(w.ctx, q, w.bucket) || op == backend.ConditionalDelete && w.guardsDeleteByETag()
		},
	}
}

func (p probe) noting(ifHonoured string) probe {
	p.ifHonoured = ifHonoured
	return p
}

var probes = []probe{
	ofPrecondition("a precondition on PutObject", backend.ConditionalPut, backend.IgnoresPutPrecondition, conditionalPut).
		noting("Some stores do so only without versions, so the flags below count this only if the bucket has them."),
	ofPrecondition("a precondition on CompleteMultipartUpload", backend.ConditionalComplete, backend.IgnoresCompletePrecondition, conditionalComplete),
	{
		name: "a precondition on CopyObject", run: conditionalCopy, operation: backend.ConditionalCopy,
		otherwise: "The gateway refuses such a copy, with 501.",
	},
	{
		name: "a precondition on a copy's source", run: conditionalSource, operation: backend.ConditionalCopySource,
		otherwise: "The gateway tests the source just before the copy.",
	},
	ofPrecondition("a precondition on DeleteObject", backend.ConditionalDelete, backend.IgnoresDeletePrecondition, conditionalDelete),
	{
		name: trailers, run: checksumTrailer, covered: never,
		ifRefused:   "The gateway finds that out, verifies checksums itself, and removes them. The store keeps none.",
		ifUncovered: "The store keeps the framing as content. The flags below make the gateway remove it.",
	},
	{
		name: "a copy's source with a % in it", run: encodedCopySource, covered: never,
		ifUncovered: "A caller can copy an object that its policy denies. Do not rely on a Deny of reads on this store.",
	},
	{
		name: "a part's source with a % in it", run: encodedPartSource,
		otherwise: "The gateway copies such a part itself, as a download and an upload.",
	},
	{
		name: "an upload that is cut off", run: cutOffUpload, covered: never,
		ifUncovered: "A body that fails its checks can become an object. Remove any TCP proxy in front of the store.",
	},
	{
		name: "the content of a refused upload", run: refusedUpload, covered: never,
		ifUncovered: "The store takes it for requests, which no policy has seen, and callers can get each other's responses. Turn off the store's keep-alive, or upgrade it.",
	},
	ofSetting("tags on PutObject", backend.Tags, tagHeader, tagsOnPut, meetsNothing),
	{
		name: "tags on a copy", run: tagsOnCopy,
		otherwise: "The gateway sets them just after the copy, and retention and legal holds too. If the store keeps no tags, such a copy gets 501.",
	},
	{
		name: "tags on a multipart upload", run: tagsOnUpload, otherwise: "The gateway refuses such an upload, with 501.",
		covered: func(w *workspace) bool {
			outcome, _ := w.backendProbe(backend.DropsUploadTags) // a failure is not Ignored
			return outcome == Ignored || w.stated.Ignores(backend.Tags)
		},
		ifUncovered: undetected(backend.Tags),
	},
	ofSetting("object lock on PutObject", backend.ObjectLock, nil, lockOnPut, refusedWrite),
	{name: "object lock on a multipart upload", run: lockOnUpload, otherwise: "The gateway refuses such an upload, with 501."},
	ofSetting("server-side encryption", backend.Encryption, storeKey, keeps(storeKey), meetsNothing),
	ofSetting("encryption with a KMS key", backend.KMS, someKMSKey, keeps(someKMSKey), meetsNothing),
	ofSetting("encryption with a client's key", backend.CustomerKeys, nil, customerKey, refusedWrite),
	{
		name: "encryption of a copy", setting: backend.CopyEncryption, run: encryptedCopy, ifUncovered: undetected(backend.CopyEncryption),
		otherwise: "The gateway does such a copy as a download and an upload, or refuses it if the store ignores the key there too.",
		covered: func(w *workspace) bool {
			outcome, _ := w.backendProbe(backend.DropsUploadLocks) // a failure is not Ignored
			return outcome == Ignored || w.store.WorksAround(backend.IgnoresCopyEncryption) || w.gatewayIgnores(backend.CustomerKeys, nil)
		},
	},
	ofSetting("a storage class", backend.StorageClass, someClass, storageClass, meetsNothing),
	ofSetting("a website redirect", backend.Redirect, someRedirect, keeps(someRedirect), meetsNothing),
	{
		name: "a bucket's encryption setting", run: bucketSetting,
		otherwise: "The store takes it for a request on the bucket itself, so the gateway responds with 501.",
	},
	{
		name: oddKeys, run: opaqueKeys, ifHonoured: "--upstream-keys=opaque is safe.",
		ifRefused: "The store keeps keys in paths. Leave --upstream-keys at path.",
		otherwise: "The store keeps keys in paths, and takes one for another. --upstream-keys=opaque would be a way round policies.",
	},
	{name: "a listing's marker outside its prefix", run: markerOutsidePrefix, otherwise: backend.Quirks[backend.MisreadsMarker].Workaround},
	byKind("a listing's prefix with a leading slash", prefixWithExtraSlash, backend.ReadsListingAsPath),
	byKind("keys under .uploads", internalPaths, backend.ServesInternalPaths),
	byKind("a delete of a/ beside the object a", deleteOfMarker, backend.MergesKeyAndDirectory),
	byKind("a write of a/b beside the object a", writeUnderObject, backend.TurnsObjectIntoDirectory),
	byKind("a write of a beside the object a/b", writeAboveObject, backend.HidesKeysBehindObject),
	byKind("content for the key a/", markerWithContent, backend.MisplacesMarkerContent),
	byKind("a delete of a version that does not exist", missingVersion, backend.IgnoresVersionID),
	byKind("a write into a missing bucket", missingBucket, backend.CreatesBuckets),
}
