package gateway

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/checksum"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// carryObject does a copy as a download and an upload, which has just the settings that were asked for.
func (c *call) carryObject(settings objectSettings) error {
	ctx := c.r.Context()
	header, _ := c.sourceHeaders()
	source, err := c.readSource(http.MethodGet, header)
	if err != nil {
		return err
	}
	defer source.Body.Close()
	object := c.request()
	object.Header = c.headersIn(commonHeaders | objectHeaders | aclHeaders | customerKeyHeaders | etagHeaders)
	maps.DeleteFunc(object.Header, func(name string, _ []string) bool { return isMetadata(name) })
	metadata := source.Header
	if c.header.Get(headerMetadataDirective) == "REPLACE" {
		metadata = c.header
	}
	for name, values := range metadata {
		if isMetadata(name) {
			object.Header[name] = values
		}
	}
	if settings.tags == nil && source.Header[headerTagCount] != nil {
		tags, _, err := c.Store.Fetch(ctx, c.source.request(http.MethodGet, "tagging", nil))
		if err != nil {
			return err
		}
		object.Header.Set(headerTagging, tagsOf(tags.Child("TagSet")).Encode())
	}
	stored, err := c.upload(source, &object, checksum.CRC32)
	if err != nil {
		return err
	}
	if err := c.settle(context.WithoutCancel(ctx), stored, settings); err != nil {
		return err
	}
	delete(stored, "Content-Length")
	return c.answerWith(stored, copyResult("CopyObjectResult", stored))
}

// isMetadata finds the headers that x-amz-metadata-directive is about.
func isMetadata(name string) bool {
	return strings.HasPrefix(name, metaPrefix) || headerRules[name].group == objectHeaders && !strings.HasPrefix(name, amzPrefix)
}

// upload sends a download on, and returns the headers of the answer.
func (c *call) upload(source *http.Response, to *backend.Request, algorithm *checksum.Algorithm) (http.Header, error) {
	if source.ContentLength < 0 {
		return nil, c.Store.BadAnswer(errors.New("it sent an object without its length"))
	}
	to.SetStream(source.Body, source.ContentLength, algorithm)
	stored, err := c.Store.Headers(c.r.Context(), *to)
	if version := source.Header.Get(headerVersionID); version != "" && err == nil {
		c.w.Header().Set("X-Amz-Copy-Source-Version-Id", version)
	}
	return stored, err
}

func copyResult(name string, stored http.Header) *xmltree.Element {
	return xmltree.Branch(name, xmltree.Leaf("LastModified", time.Now().UTC().Format("2006-01-02T15:04:05.000Z")), xmltree.Leaf("ETag", stored.Get("Etag")))
}

// carryPart does a part copy as a download and an upload, whose names no store misreads.
func (c *call) carryPart() error {
	algorithm, err := c.uploadAlgorithm()
	if err != nil {
		return err
	}
	header, _ := c.sourceHeaders()
	wanted := c.header.Get(headerCopyRange)
	if wanted != "" {
		header.Set("Range", wanted)
	}
	source, err := c.readSource(http.MethodGet, header)
	if err != nil {
		return err
	}
	defer source.Body.Close()
	if wanted != "" && !isExactly(wanted, source) {
		return answer(apierr.InvalidArgument.Newf("the range %s does not lie within the source", wanted))
	}
	part := backend.Request{Method: http.MethodPut, Bucket: c.bucket, Key: c.key, Query: c.query, Header: c.headersIn(commonHeaders | customerKeyHeaders)}
	// A bucket with a default retention wants a checksum even where the upload does not.
	stored, err := c.upload(source, &part, cmp.Or(algorithm, checksum.CRC32))
	if err != nil {
		return err
	}
	result := copyResult("CopyPartResult", stored)
	if algorithm != nil {
		result.Children = append(result.Children, xmltree.Leaf("Checksum"+algorithm.Name(), part.Trailer.Want))
	}
	return writeDocument(c.w, http.StatusOK, result)
}

// isExactly reports whether an answer is the range that was asked for. A read cuts short or ignores one that a copy refuses.
func isExactly(byteRange string, response *http.Response) bool {
	first, last, _ := strings.Cut(strings.TrimPrefix(byteRange, "bytes="), "-")
	from, _ := strconv.ParseInt(first, 10, 64) // its grammar has passed it
	to, _ := strconv.ParseInt(last, 10, 64)
	return response.ContentLength == to-from+1 && (response.StatusCode == http.StatusPartialContent || from == 0)
}

// uploadAlgorithm returns the checksum that the parts of the call's upload must have, or nil.
func (c *call) uploadAlgorithm() (*checksum.Algorithm, error) {
	r := c.target.request(http.MethodGet, "", c.headersIn(commonHeaders|customerKeyHeaders))
	r.Query = sigv4.Query{{Name: "uploadId", Value: c.query.Get("uploadId")}, {Name: "max-parts", Value: "1"}}
	parts, _, err := c.Store.Fetch(c.r.Context(), r)
	return checksum.ByHeader(checksum.HeaderPrefix + parts.Get("ChecksumAlgorithm")), err
}
