package backend

import (
	"net/http"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/certsts/certsts/internal/lib/apierr"
)

const (
	maxKeyLength = 1024
	// stagingPrefix is where versitygw keeps the parts of every key's uploads, and serves them as objects.
	stagingPrefix = ".sgwtmp"
	// dirMarkerSuffix is what MinIO puts in place of the slash of a key such as "a/".
	dirMarkerSuffix = "__XLDIR__"
)

var (
	invalidBucket = apierr.Kind{Status: http.StatusBadRequest, Code: "InvalidBucketName"}
	keyTooLong    = apierr.Kind{Status: http.StatusBadRequest, Code: "KeyTooLongError"}
)

// NameRules refuse the names that a store could resolve to others.
type NameRules struct {
	// opaque is for a store that keeps no key in a path, where a backslash or an empty segment is just text.
	opaque bool
}

// NameRules returns the rules for the store.
func (p Profile) NameRules() NameRules { return NameRules{opaque: p.OpaqueKeys} }

// CheckBucket refuses a name that is not a bucket's, or that a store reserves.
func CheckBucket(name string) error {
	isEdge := func(c rune) bool { return 'a' <= c && c <= 'z' || '0' <= c && c <= '9' }
	isOther := func(c rune) bool { return !isEdge(c) && c != '-' && c != '.' && c != '_' }
	switch {
	case len(name) < 3 || len(name) > 63 || strings.ContainsFunc(name, isOther) || strings.Contains(name, "..") ||
		!isEdge(rune(name[0])) || !isEdge(rune(name[len(name)-1])):
		return invalidBucket.Newf("%s is not a bucket name: use 3 to 63 lower-case letters, digits, dots and dashes", apierr.Quote(name))
	case name == "minio" || strings.HasSuffix(name, "-s3alias") || strings.HasSuffix(name, "--ol-s3"):
		// MinIO has its own APIs under /minio, and at AWS an alias stands for another bucket.
		return invalidBucket.Newf("the bucket name %s is reserved", apierr.Quote(name))
	}
	return nil
}

const opaqueHint = "; for a store that keeps no key in a path, the server has --upstream-keys=opaque"

// CheckKey refuses a key that is too long, or that a store could take for another.
func (n NameRules) CheckKey(key string) error {
	switch {
	case len(key) > maxKeyLength:
		return keyTooLong.Newf("the key has %d bytes, and the limit is %d", len(key), maxKeyLength)
	case key == "":
		return apierr.InvalidArgument.New("the key is empty")
	case !n.opaque && (key[0] == '/' || strings.Contains(key, "//")):
		return apierr.InvalidArgument.Newf("the key %s starts with / or has an empty segment"+opaqueHint, apierr.Quote(key))
	}
	return n.checkText("the key", key, key)
}

// CheckPrefix leaves out the last segment, which is only the start of a name: "dir/." lists dotfiles.
func (n NameRules) CheckPrefix(prefix string) error {
	return n.checkText("the prefix", prefix, prefix[:strings.LastIndexByte(prefix, '/')+1])
}

// checkText is for a key or a prefix, of which whole is the segments that are complete.
func (n NameRules) checkText(what, text, whole string) error {
	first, _, _ := strings.Cut(whole, "/")
	switch {
	case !utf8.ValidString(text) || strings.Contains(text, "\x00"):
		return apierr.InvalidArgument.Newf("%s %s has a NUL, or is not UTF-8", what, apierr.Quote(text))
	case !n.opaque && strings.Contains(text, `\`):
		return apierr.InvalidArgument.Newf("%s %s has a backslash"+opaqueHint, what, apierr.Quote(text))
	case hasDotSegment(whole):
		return apierr.InvalidArgument.Newf("%s %s has a . or .. segment", what, apierr.Quote(text))
	case strings.EqualFold(first, stagingPrefix):
		return apierr.InvalidArgument.Newf("keys under %s are reserved", stagingPrefix)
	case strings.HasSuffix(text, dirMarkerSuffix) || strings.Contains(text, dirMarkerSuffix+"/"):
		return apierr.InvalidArgument.Newf("%s %s has a segment that ends in %s, which is reserved", what, apierr.Quote(text), dirMarkerSuffix)
	}
	return nil
}

// CheckMarker lets a listing continue from any key that the store holds. Stores only compare
// a marker with keys; all the same, none that could climb goes to one that has paths.
func (n NameRules) CheckMarker(name, marker string) error {
	segments := strings.FieldsFunc(marker, func(c rune) bool { return c == '/' || c == '\\' })
	if strings.Contains(marker, "\x00") || !n.opaque && slices.Contains(segments, "..") {
		return apierr.InvalidArgument.Newf("the %s %s has a NUL or a .. segment", name, apierr.Quote(marker))
	}
	return nil
}

func hasDotSegment(text string) bool {
	for segment := range strings.SplitSeq(text, "/") {
		if segment == "." || segment == ".." {
			return true
		}
	}
	return false
}

// CheckPathText is for the ids that a store on a file system may put into a path.
func CheckPathText(what, text string) error {
	if !utf8.ValidString(text) || strings.ContainsAny(text, "\\\x00") || hasDotSegment(text) {
		return apierr.InvalidArgument.Newf("%s %s has a . or .. segment, a backslash or a NUL, or is not UTF-8", what, apierr.Quote(text))
	}
	return nil
}

// CheckID refuses what a store could trim to nothing, and then take the request for another.
func CheckID(name, id string) error {
	if strings.Trim(id, "/") == "" || len(id) > maxKeyLength || strings.ContainsFunc(id, func(c rune) bool { return unicode.IsSpace(c) || unicode.IsControl(c) }) {
		return apierr.InvalidArgument.Newf("the %s %s is empty, too long, or has a space in it", name, apierr.Quote(id))
	}
	return CheckPathText("the "+name, id)
}

// isInternalSegment finds the directories in which SeaweedFS keeps the parts of uploads, and the versions of the key before the suffix.
func isInternalSegment(segment string) bool {
	return segment == ".uploads" || strings.HasSuffix(segment, ".versions")
}

// These paths lead to SeaweedFS's health checks and to its S3 Tables API, in place of a bucket.
var (
	internalBuckets = []string{"status", "healthz", "buckets", "get-table"}
	tableBuckets    = []string{"namespaces", "tables", "tag"}
)

// CheckName refuses the name of a bucket or an object that this store, unlike others, would take for something else.
func (s *Store) CheckName(o Object) error {
	if s.has(TrimsLeadingSlash) && strings.HasPrefix(o.Key, "/") {
		return Reject(apierr.InvalidArgument.Newf("the key %s starts with /, which this store would drop", apierr.Quote(o.Key)))
	}
	if s.has(MergesKeyAndDirectory) && (strings.Contains(o.Key, "//") || strings.Contains(o.Key, `\`)) {
		return Reject(apierr.InvalidArgument.Newf("the key %s has an empty segment or a backslash, so this store would take it for another", apierr.Quote(o.Key)))
	}
	if !s.has(ServesInternalPaths) {
		return nil
	}
	if slices.Contains(internalBuckets, o.Bucket) || slices.Contains(tableBuckets, o.Bucket) && strings.HasPrefix(o.Key, "arn:") {
		return Reject(invalidBucket.Newf("on this store, the path %s is reserved", apierr.Quote("/"+o.Bucket)))
	}
	for segment := range strings.SplitSeq(o.Key, "/") {
		if isInternalSegment(segment) {
			return Reject(apierr.InvalidArgument.Newf("on this store, the segment %s is reserved, as are .uploads and all that end in .versions", apierr.Quote(segment)))
		}
	}
	return nil
}
