package backend

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/certsts/certsts/internal/s3/checksum"
)

// A ChecksumMode says whether x-amz-checksum headers and trailers are forwarded to the store.
// The gateway verifies them in every mode.
type ChecksumMode string

// The modes. ChecksumsAuto forwards them until the store has shown that it cannot take them.
const (
	ChecksumsAuto    ChecksumMode = "auto"
	ChecksumsForward ChecksumMode = "forward"
	ChecksumsStrip   ChecksumMode = "strip"
)

// ChecksumModes lists them all.
var ChecksumModes = []ChecksumMode{ChecksumsAuto, ChecksumsForward, ChecksumsStrip}

const (
	headerSDKAlgorithm = "X-Amz-Sdk-Checksum-Algorithm"
	headerCoding       = "Content-Encoding"
	chunkedCoding      = "aws-chunked"
	// codeHashMismatch is what a store that predates trailers says, since it takes the payload mode for a hash.
	codeHashMismatch = "XAmzContentSHA256Mismatch"
)

// StripsChecksums reports whether checksums are kept from the store.
func (s *Store) StripsChecksums() bool { return s.has(RejectsChecksumTrailers) }

func isChecksumHeader(name string) bool {
	return strings.HasPrefix(name, "X-Amz-Checksum-") || name == headerSDKAlgorithm
}

// StripChecksums removes the headers that state or ask for a checksum.
func StripChecksums(header http.Header) {
	maps.DeleteFunc(header, func(name string, _ []string) bool { return isChecksumHeader(name) })
}

// hasCodedTrailer reports whether stores disagree on the request: Garage wants aws-chunked
// before the object's own coding, and versitygw would store that as part of it.
func hasCodedTrailer(r Request) bool { return r.Trailer != nil && r.Header[headerCoding] != nil }

// adapt returns the request in the form that the store is known to take.
func (s *Store) adapt(r Request) Request {
	if r.Trailer != nil {
		// Framing adds headers, which a second attempt may not want.
		r.Header = r.Header.Clone()
	}
	if s.StripsChecksums() {
		StripChecksums(r.Header)
		r.Trailer = nil
	}
	if hasCodedTrailer(r) && s.has(NeedsChunkedCoding) {
		r.Header.Set(headerCoding, chunkedCoding+","+r.Header.Get(headerCoding))
	}
	return r
}

// learnFrom takes in the outcome of a request, and reports whether adapt would now send it otherwise.
func (s *Store) learnFrom(ctx context.Context, sent Request, err error) (changed bool) {
	if err == nil && sent.Trailer != nil {
		s.quirks[RejectsChecksumTrailers].set(false)
		if hasCodedTrailer(sent) {
			s.quirks[NeedsChunkedCoding].set(false)
		}
	}
	if !isRejection(err) {
		return false
	}
	refusal, _ := errors.AsType[*Refusal](err)
	if hasCodedTrailer(sent) && asksForChunkedCoding(refusal, sent) {
		s.quirks[NeedsChunkedCoding].set(true)
		return s.has(NeedsChunkedCoding)
	}
	if sent.Trailer == nil && !slices.ContainsFunc(slices.Collect(maps.Keys(sent.Header)), isChecksumHeader) {
		return false
	}
	s.detectChecksums(ctx, sent.Bucket)
	// Where no probe is possible, this response counts: such a request has no hash that could mismatch.
	if sent.Trailer != nil && refusal.Err.Code == codeHashMismatch && s.quirks[RejectsChecksumTrailers].set(true) {
		s.logStripping()
	}
	return s.StripsChecksums()
}

// asksForChunkedCoding does not fall for a message that only repeats the client's own text.
func asksForChunkedCoding(refusal *Refusal, sent Request) bool {
	mentions := func(text string) bool { return strings.Contains(strings.ToLower(text), chunkedCoding) }
	texts := append(slices.Collect(maps.Keys(sent.Header)), sent.path(), sent.Query.Encode())
	for _, values := range sent.Header {
		texts = append(texts, values...)
	}
	message := strings.ToLower(refusal.Err.Message)
	return mentions(message) && strings.Contains(message, "content-encoding") && !slices.ContainsFunc(texts, mentions)
}

// detectChecksums finds out, if that is still open, whether the store takes checksums.
func (s *Store) detectChecksums(ctx context.Context, bucket string) {
	decidedNow, err := s.quirks[RejectsChecksumTrailers].decide(ctx, func(ctx context.Context) (bool, error) {
		return s.probe(ctx, RejectsChecksumTrailers, Request{Bucket: bucket, Key: probeKey()})
	})
	if err != nil {
		s.log.Debug("cannot probe whether the store takes checksums", "bucket", bucket, "error", err)
	}
	if decidedNow && s.StripsChecksums() {
		s.logStripping()
	}
}

func (s *Store) logStripping() {
	s.log.Info("the store takes no checksum trailers, so the gateway verifies checksums and removes them, as with --upstream-checksums=strip")
}

// markCompositeChecksums keeps a client from verifying a multipart object's content against the checksum of its parts' checksums.
// S3 marks that with the number of parts, as it does the ETag. A CRC32 or CRC32C without the mark or a type could be either kind, and is dropped.
func markCompositeChecksums(header http.Header) {
	_, parts, isMultipart := strings.Cut(Unquote(header.Get("Etag")), "-")
	if _, err := strconv.Atoi(parts); !isMultipart || err != nil {
		return
	}
	kind := header.Get("X-Amz-Checksum-Type")
	for _, algorithm := range checksum.Algorithms {
		switch value, name := header.Get(algorithm.Header), algorithm.Name(); {
		case value == "" || strings.Contains(value, "-") || kind == "FULL_OBJECT" || name == "CRC64NVME":
		case kind == "" && strings.HasPrefix(name, "CRC"):
			header.Del(algorithm.Header)
		default:
			header.Set(algorithm.Header, value+"-"+parts)
		}
	}
}
