package gateway

import (
	"net/http"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/certsts/certsts/internal/lib/apierr"
)

// These are S3's limits. Lengths are in characters.
const (
	maxObjectTags, maxBucketTags = 10, 50
	maxTagKey, maxTagValue       = 128, 256
)

var invalidTag = apierr.Kind{Status: http.StatusBadRequest, Code: "InvalidTag"}

// checkTags refuses the tags that a store might drop after it has written the object.
func (r *request) checkTags() error {
	tags, limit := r.tags, maxObjectTags
	if r.scope == OnBucket {
		limit = maxBucketTags
	}
	if len(tags) > limit {
		return invalidTag.Newf("there are %d tags, and the limit is %d", len(tags), limit)
	}
	for _, tag := range tags {
		if utf8.RuneCountInString(tag.Name) > maxTagKey || utf8.RuneCountInString(tag.Value) > maxTagValue {
			return invalidTag.Newf("a tag is longer than the limit of %d characters for its key, or %d for its value", maxTagKey, maxTagValue)
		}
		text := tag.Name + tag.Value
		if tag.Name == "" || !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
			return invalidTag.Newf("the tag %s has no key, has a control character, or is not UTF-8", apierr.Quote(tag.Name))
		}
	}
	if name, repeated := tags.Repeated(); repeated {
		return invalidTag.Newf("the tag %s is given twice", apierr.Quote(name))
	}
	return nil
}
