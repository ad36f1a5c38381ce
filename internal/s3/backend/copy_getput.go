package backend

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
	"github.com/certsts/certsts/internal/lib/reqinfo"
	"github.com/certsts/certsts/internal/s3/checksum"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// copyViaGetPut does a copy as a download and an upload, which has exactly the settings that were asked for.
func (s *Store) copyViaGetPut(ctx context.Context, c copyRequest, want objectSettings) (*http.Response, error) {
	header, _ := c.sourceHeaders()
	source, err := s.readSource(ctx, c.source.request(http.MethodGet, "", header))
	if err != nil {
		return nil, err
	}
	defer source.Body.Close()
	if err := s.checkMarkerWrite(c.Key, source.ContentLength); err != nil {
		return nil, err
	}
	put := c.Request
	put.Header = c.Header.Clone()
	maps.DeleteFunc(put.Header, func(name string, _ []string) bool { return isOnlyForCopies(name) || isMetadata(name) })
	metadata := source.Header
	if c.Header.Get(headerMetadataDirective) == "REPLACE" {
		metadata = c.Header
	}
	for name, values := range metadata {
		if isMetadata(name) {
			put.Header[name] = values
		}
	}
	if want.tags == nil && source.Header[headerTagCount] != nil {
		tags, _, err := s.Fetch(ctx, c.source.request(http.MethodGet, "tagging", nil))
		if err != nil {
			return nil, err
		}
		put.Header.Set(headerTagging, TagsOf(tags.Child("TagSet")).Encode())
	}
	stored, err := s.uploadFrom(ctx, source, &put, checksum.CRC32)
	if err != nil {
		return nil, err
	}
	if err := s.ensureTagsAndLock(reqinfo.Detach(ctx), c.Request, stored, want); err != nil {
		return nil, err
	}
	return documentResponse(withSourceVersion(stored, source), copyResult("CopyObjectResult", stored)), nil
}

func isOnlyForCopies(name string) bool {
	switch name {
	case headerSourceOwner, headerMetadataDirective, headerTaggingDirective, headerAlgorithm, "X-Amz-Checksum-Type", "X-Amz-Mp-Object-Size":
		return true
	}
	return strings.HasPrefix(name, headerCopySource)
}

// uploadFrom sends a download on as the content of a request, and returns the headers of the response.
func (s *Store) uploadFrom(ctx context.Context, source *http.Response, to *Request, algorithm *checksum.Algorithm) (http.Header, error) {
	if source.ContentLength < 0 {
		return nil, s.BadResponse(errors.New("it sent an object without its length"))
	}
	to.SetStream(source.Body, source.ContentLength, algorithm)
	return s.Headers(ctx, *to)
}

func withSourceVersion(header http.Header, source *http.Response) http.Header {
	if version := source.Header.Get(headerVersionID); version != "" {
		header.Set(sourcePrefix+"Version-Id", version)
	}
	return header
}

func copyResult(name string, stored http.Header) *xmltree.Element {
	return xmltree.Branch(name, xmltree.Leaf("LastModified", time.Now().UTC().Format("2006-01-02T15:04:05.000Z")), xmltree.Leaf("ETag", stored.Get("Etag")))
}

// copyPartViaGetPut does a part copy as a download and an upload, whose keys no store misreads.
func (s *Store) copyPartViaGetPut(ctx context.Context, c copyRequest) (*http.Response, error) {
	algorithm, err := s.uploadAlgorithm(ctx, c.Request)
	if err != nil {
		return nil, err
	}
	header, _ := c.sourceHeaders()
	wanted := c.Header.Get(headerCopyRange)
	if wanted != "" {
		header.Set("Range", wanted)
	}
	source, err := s.readSource(ctx, c.source.request(http.MethodGet, "", header))
	if err != nil {
		return nil, err
	}
	defer source.Body.Close()
	if wanted != "" && !isExactly(wanted, source) {
		return nil, Reject(apierr.InvalidArgument.Newf("the range %s does not lie within the source", wanted))
	}
	part := Request{Method: http.MethodPut, Bucket: c.Bucket, Key: c.Key, Query: c.Query, Header: pick(c.Header, customerKeyHeaders...)}
	// A bucket with a default retention wants a checksum even where the upload does not.
	stored, err := s.uploadFrom(ctx, source, &part, cmp.Or(algorithm, checksum.CRC32))
	if err != nil {
		return nil, err
	}
	result := copyResult("CopyPartResult", stored)
	if algorithm != nil {
		result.Children = append(result.Children, xmltree.Leaf("Checksum"+algorithm.Name(), part.Trailer.Want))
	}
	return documentResponse(withSourceVersion(http.Header{}, source), result), nil
}

// isExactly reports whether a response has the range that was asked for. A read cuts short or ignores one that a copy refuses.
func isExactly(byteRange string, response *http.Response) bool {
	first, last, _ := strings.Cut(strings.TrimPrefix(byteRange, "bytes="), "-")
	from, _ := strconv.ParseInt(first, 10, 64) // the gateway has validated it
	to, _ := strconv.ParseInt(last, 10, 64)
	return response.ContentLength == to-from+1 && (response.StatusCode == http.StatusPartialContent || from == 0)
}

// uploadAlgorithm returns the checksum that the parts of a request's upload must have, or nil.
func (s *Store) uploadAlgorithm(ctx context.Context, part Request) (*checksum.Algorithm, error) {
	r := part.object().request(http.MethodGet, "", pick(part.Header, customerKeyHeaders...))
	r.Query = sigv4.Query{{Name: "uploadId", Value: part.Query.Get("uploadId")}, {Name: "max-parts", Value: "1"}}
	parts, _, err := s.Fetch(ctx, r)
	return checksum.ByHeader(checksum.HeaderPrefix + parts.Get("ChecksumAlgorithm")), err
}
