package gateway

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/certsts/certsts/internal/lib/apierr"
)

const (
	maxKeyLength = 1024
	// stagingFolder is where versitygw keeps the parts of every key's uploads, and serves them as objects.
	stagingFolder = ".sgwtmp"
	// folderSuffix is what MinIO puts in place of the slash of a key such as "a/".
	folderSuffix = "__XLDIR__"
)

var (
	invalidBucket = apierr.Kind{Status: http.StatusBadRequest, Code: "InvalidBucketName"}
	keyTooLong    = apierr.Kind{Status: http.StatusBadRequest, Code: "KeyTooLongError"}
)

// nameRules refuse the names that a store could resolve to others.
type nameRules struct {
	// opaque is for a store that keeps no key in a path, where a backslash or an empty segment is just text.
	opaque bool
}

func (h *Handler) names() nameRules { return nameRules{opaque: h.Profile.OpaqueKeys} }

func (n nameRules) check(t target) error {
	if t.scope == OnService {
		return nil
	}
	if err := checkBucket(t.bucket); err != nil || t.scope == OnBucket {
		return err
	}
	return n.checkKey(t.key)
}

func checkBucket(name string) error {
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

func (n nameRules) checkKey(key string) error {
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

// checkPrefix leaves out the last segment, which is only the start of a name: "dir/." lists dotfiles.
func (n nameRules) checkPrefix(prefix string) error {
	return n.checkText("the prefix", prefix, prefix[:strings.LastIndexByte(prefix, '/')+1])
}

// checkText is for a key or a prefix, of which whole is the segments that are complete.
func (n nameRules) checkText(what, text, whole string) error {
	first, _, _ := strings.Cut(whole, "/")
	switch {
	case !utf8.ValidString(text) || strings.Contains(text, "\x00"):
		return apierr.InvalidArgument.Newf("%s %s has a NUL, or is not UTF-8", what, apierr.Quote(text))
	case !n.opaque && strings.Contains(text, `\`):
		return apierr.InvalidArgument.Newf("%s %s has a backslash"+opaqueHint, what, apierr.Quote(text))
	case hasDotSegment(whole):
		return apierr.InvalidArgument.Newf("%s %s has a . or .. segment", what, apierr.Quote(text))
	case strings.EqualFold(first, stagingFolder):
		return apierr.InvalidArgument.Newf("keys under %s are reserved", stagingFolder)
	case strings.HasSuffix(text, folderSuffix) || strings.Contains(text, folderSuffix+"/"):
		return apierr.InvalidArgument.Newf("%s %s has a segment that ends in %s, which is reserved", what, apierr.Quote(text), folderSuffix)
	}
	return nil
}

// checkMarker lets a listing go on from any key that the store holds. Stores only compare
// a marker with keys; all the same, none that could climb goes to one that has paths.
func (n nameRules) checkMarker(name, marker string) error {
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

// checkPathText is for the ids that a store on a file system may put into a path.
func checkPathText(what, text string) error {
	if !utf8.ValidString(text) || strings.ContainsAny(text, "\\\x00") || hasDotSegment(text) {
		return apierr.InvalidArgument.Newf("%s %s has a . or .. segment, a backslash or a NUL, or is not UTF-8", what, apierr.Quote(text))
	}
	return nil
}

// checkID refuses what a store could trim to nothing, and then take the call for another.
func checkID(name, id string) error {
	if strings.Trim(id, "/") == "" || len(id) > maxKeyLength || strings.ContainsFunc(id, func(c rune) bool { return unicode.IsSpace(c) || unicode.IsControl(c) }) {
		return apierr.InvalidArgument.Newf("the %s %s is empty, too long, or has a space in it", name, apierr.Quote(id))
	}
	return checkPathText("the "+name, id)
}

// parseCopySource reads "[/]bucket/key[?versionId=id]", which is URL-encoded. As at AWS, a + in the key is a space.
func (n nameRules) parseCopySource(value string) (target, error) {
	malformed := apierr.InvalidArgument.New("x-amz-copy-source must be bucket/key, URL-encoded, with at most a ?versionId=")
	path, query, versioned := strings.Cut(value, "?")
	path, err := url.QueryUnescape(path)
	if err != nil {
		return target{}, malformed
	}
	t := target{scope: OnObject}
	t.bucket, t.key, _ = strings.Cut(strings.TrimPrefix(path, "/"), "/")
	if strings.Contains(t.key, "?versionId=") {
		// Some stores decode the header first, and would then copy another key.
		return t, apierr.InvalidArgument.New("a key with ?versionId= in it cannot be the source of a copy")
	}
	if versioned {
		id, ok := strings.CutPrefix(query, "versionId=")
		if t.versionID, err = url.PathUnescape(id); !ok || err != nil || strings.ContainsAny(t.versionID, "&?%") {
			return t, malformed
		}
		if err := checkID("versionId", t.versionID); err != nil {
			return t, err
		}
	}
	return t, n.check(t)
}
