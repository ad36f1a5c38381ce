package gateway

import (
	"cmp"
	"errors"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/apierr"
	"github.com/certsts/certsts/internal/checksum"
	"github.com/certsts/certsts/internal/sigv4"
	"github.com/certsts/certsts/internal/upstream"
	"github.com/certsts/certsts/internal/xmltree"
)

const sourcePrefix = headerCopySource + "-"

func copyObject(c *call) error {
	if err := c.admitWithoutBody(); err != nil {
		return err
	}
	// A copy can take minutes, so a look beforehand would promise too little.
	if c.precondition.asks() && !c.Profile.Honours(upstream.ConditionalCopy) {
		return answer(apierr.From(errUnhonoured("If-Match and If-None-Match", upstream.ConditionalCopy)))
	}
	if err := c.checkSource(); err != nil {
		return err
	}
	settings := c.objectSettings()
	if settings.isZero() {
		return c.forward(c.request())
	}
	if err := c.checkSettings(settings); err != nil {
		return err
	}
	return c.writeAndSettle(c.request(), settings)
}

func copyPart(c *call) error {
	if err := c.admitWithoutBody(); err != nil {
		return err
	}
	if err := c.checkSource(); err != nil {
		return err
	}
	if changesIfDecodedAgain(c.source.key) {
		return c.carryPart()
	}
	return c.forward(c.request())
}

// changesIfDecodedAgain finds the keys that have no safe spelling as the source of a part.
// Ceph 16 decodes that twice, taking a + after a ? for a space, and crashes on a stray %.
func changesIfDecodedAgain(key string) bool {
	_, query, _ := strings.Cut(key, "?")
	return strings.Contains(key, "%") || strings.Contains(query, "+")
}

// sourceHeaders turns what a copy says of its source into the headers of a read.
func (c *call) sourceHeaders() (header http.Header, conditional bool) {
	header = c.headersIn(commonHeaders)
	delete(header, headerExpectedOwner)
	for name, values := range c.header {
		switch rest, ok := strings.CutPrefix(name, sourcePrefix); {
		case name == headerSourceOwner:
			header[headerExpectedOwner] = values
		case ok && strings.HasPrefix(rest, "If-"):
			header[rest], conditional = values, true
		case ok && name != headerCopyRange:
			header[amzPrefix+rest] = values
		}
	}
	return header, conditional
}

// checkSource looks at the source with a read, where every store honours conditions and delete markers.
// In a copy Ceph 16 ignores the first, and versitygw the second: it copies the version that was deleted.
func (c *call) checkSource() error {
	header, conditional := c.sourceHeaders()
	if !conditional || c.Profile.Honours(upstream.ConditionalCopySource) {
		maps.DeleteFunc(header, func(name string, _ []string) bool { return strings.HasPrefix(name, "If-") })
		conditional = false
	}
	response, err := c.readSource(http.MethodHead, header)
	switch status := upstream.StatusOf(err); {
	case err == nil:
		return response.Body.Close()
	case status == http.StatusNotFound:
		return c.errAbsent(c.source)
	case status != 0 && !conditional:
		// The copy's own error will have a body that says more.
		return nil
	}
	return err
}

func (c *call) readSource(method string, header http.Header) (*http.Response, error) {
	response, err := c.Store.Do(c.r.Context(), c.source.request(method, "", header))
	if err == nil && response.StatusCode == http.StatusNotModified {
		_ = response.Body.Close()
		return nil, failedPrecondition(sourcePrefix + "If-*")
	}
	return response, err
}

// carryPart does a part copy as a download and an upload, whose names no store misreads.
func (c *call) carryPart() error {
	ctx := c.r.Context()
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
	if source.ContentLength < 0 {
		return c.Store.BadAnswer(errors.New("it sent an object without its length"))
	}
	part := upstream.Request{Method: http.MethodPut, Bucket: c.bucket, Key: c.key, Query: c.query, Header: c.headersIn(commonHeaders | customerKeyHeaders)}
	// A bucket with a default retention wants a checksum even where the upload does not.
	part.SetStream(source.Body, source.ContentLength, cmp.Or(algorithm, checksum.CRC32))
	stored, err := c.Store.Headers(ctx, part)
	if err != nil {
		return err
	}
	result := xmltree.Branch("CopyPartResult",
		xmltree.Leaf("LastModified", time.Now().UTC().Format("2006-01-02T15:04:05.000Z")), xmltree.Leaf("ETag", stored.Get("Etag")))
	if algorithm != nil {
		result.Children = append(result.Children, xmltree.Leaf("Checksum"+algorithm.Name(), part.Trailer.Want))
	}
	if version := source.Header.Get(headerVersionID); version != "" {
		c.w.Header().Set("X-Amz-Copy-Source-Version-Id", version)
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
