package backend

import "slices"

// A Quirk is one way in which a store differs from S3. Each workaround asks Store.has for its quirk,
// and the table in quirks_table.go says how each is detected.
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
	ListsOutsidePrefix
	MisreadsMarker
	ReadsListingAsPath
	ServesInternalPaths
	TrimsLeadingSlash
	MergesKeyAndDirectory
	TurnsObjectIntoDirectory
	HidesKeysBehindObject
	MisplacesMarkerContent
	CreatesBuckets
	DeletesFullBucket
	SendsTagsAsHeaders
	CopiesLock
	IgnoresVersionID
	InventsVersionIDs
	IgnoresObjectLock
	IgnoresTags
	IgnoresEncryption
	IgnoresStorageClass
	IgnoresRedirect
	OmitsChecksumSuffix
	OmitsLifecycleError
	DropsLifecycleTags
	FailsMissingBatchKey
	RefusesSmallPartSource
	SignsRepeatedSpaces
	StallsOnMissingObject
	quirkCount
)

// A Detection says how the gateway knows whether its store has a quirk.
type Detection struct {
	// Method is the description for people.
	Method string
	// Kinds are those of the stores that are known to have the quirk.
	Kinds []Kind
	// initial returns the verdict at the start, if the configuration gives one. It may be nil.
	initial func(Config) (present, known bool)
}

// assumed is for a workaround that does no harm on a store that does not need it.
var assumed = Detection{Method: "assumed", initial: func(Config) (bool, bool) { return true, true }}

// probed is for a quirk that a request can reveal without changing an object.
var probed = Detection{Method: "probed at first use"}

// byKind is for a quirk that could not be probed without doing harm.
func byKind(kinds ...Kind) Detection { return Detection{Method: "by the store's kind", Kinds: kinds} }

func unlessEnforced(op ConditionalOperation) Detection {
	return Detection{
		Method:  "assumed unless `--upstream-conditions` has `" + string(op) + "`",
		initial: func(c Config) (bool, bool) { return !c.Profile.Enforces(op), true },
	}
}

// ifIgnored is for a setting that --upstream-ignores can name. Without that flag, it is detected in another way.
func ifIgnored(setting Setting, otherwise Detection) Detection {
	return Detection{
		Method: otherwise.Method + ", or `--upstream-ignores` has `" + string(setting) + "`", Kinds: otherwise.Kinds,
		initial: func(c Config) (bool, bool) { return true, c.Profile.Ignores(setting) },
	}
}

func probedOrByKind(kinds ...Kind) Detection {
	return Detection{Method: "probed at first use, or by the store's kind", Kinds: kinds}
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

// has reports whether the store is known, or assumed, to have a quirk.
func (s *Store) has(q Quirk) bool {
	if present := s.quirks[q].present.Load(); present != nil {
		return *present
	}
	return slices.Contains(Quirks[q].Detection.Kinds, s.Kind())
}

// WorksAround reports whether the workaround for a quirk is on. It does not probe.
func (s *Store) WorksAround(q Quirk) bool { return s.has(q) }

func (s *Store) initQuirks(config Config) {
	for q, info := range Quirks {
		if info.Detection.initial == nil {
			continue
		}
		if present, known := info.Detection.initial(config); known {
			s.quirks[q].set(present)
		}
	}
}
