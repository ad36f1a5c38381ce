package gateway

import (
	"net/http"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

const maxTags = 50

var invalidTag = apierr.Kind{Status: http.StatusBadRequest, Code: "InvalidTag"}

func tagsOf(set *xmltree.Element) (tags sigv4.Query) {
	for tag := range set.All("Tag") {
		tags = append(tags, sigv4.Param{Name: tag.Get("Key"), Value: tag.Get("Value")})
	}
	return tags
}

func tagDocument(tags sigv4.Query) *xmltree.Element {
	set := xmltree.Branch("TagSet")
	for _, tag := range tags {
		set.Children = append(set.Children, xmltree.Branch("Tag", xmltree.Leaf("Key", tag.Name), xmltree.Leaf("Value", tag.Value)))
	}
	return xmltree.Branch("Tagging", set)
}

func checkTags(tags sigv4.Query) error {
	if len(tags) > maxTags {
		return invalidTag.Newf("there are %d tags, and the limit is %d", len(tags), maxTags)
	}
	for _, tag := range tags {
		text := tag.Name + tag.Value
		if len(text) > maxParamLength {
			return invalidTag.Newf("a tag is longer than the limit of %d bytes", maxParamLength)
		}
		if tag.Name == "" || !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
			return invalidTag.Newf("the tag %s has no key, has a control character, or is not UTF-8", apierr.Quote(tag.Name))
		}
	}
	if name, repeated := tags.Repeated(); repeated {
		return invalidTag.Newf("the tag %s is given twice", apierr.Quote(name))
	}
	return nil
}
