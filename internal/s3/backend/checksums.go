package backend

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/certsts/certsts/internal/s3/checksum"
)

// A ChecksumMode says whether x-amz-checksum headers and trailers go on to the store.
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

// unknownModeCodes are the errors with which stores meet a payload mode or a checksum that
// they do not know. A full bucket or a lost upload, which a client can cause, has another.
var unknownModeCodes = []string{
	codeHashMismatch, "BadDigest", "BadRequest", "IncompleteBody", "InvalidArgument", "InvalidDigest", "InvalidRequest", "NotImplemented",
}

// StripsChecksums reports whether checksums are kept from the store.
func (s *Store) StripsChecksums() bool { return s.takesChecksums.is(false) }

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
		// Framing adds headers, which a second try may not want.
		r.Header = r.Header.Clone()
	}
	if s.StripsChecksums() {
		StripChecksums(r.Header)
		r.Trailer = nil
	}
	if hasCodedTrailer(r) && s.wantsChunkedCoding.is(true) {
		r.Header.Set(headerCoding, chunkedCoding+","+r.Header.Get(headerCoding))
	}
	return r
}

// learnFrom takes in the outcome of a request, and reports whether adapt would now send it otherwise.
func (s *Store) learnFrom(ctx context.Context, sent Request, err error) (changed bool) {
	if err == nil && sent.Trailer != nil {
		s.takesChecksums.settle(true)
		if hasCodedTrailer(sent) {
			s.wantsChunkedCoding.settle(false)
		}
	}
	if !isRejection(err) {
		return false
	}
	refusal, _ := errors.AsType[*Refusal](err)
	if hasCodedTrailer(sent) && asksForChunkedCoding(refusal, sent) {
		s.wantsChunkedCoding.settle(true)
		return s.wantsChunkedCoding.is(true)
	}
	if sent.Trailer == nil && !slices.ContainsFunc(slices.Collect(maps.Keys(sent.Header)), isChecksumHeader) {
		return false
	}
	s.tryChecksums(ctx, sent.Bucket)
	// Where no trial is possible, this answer counts: such a request has no hash that could mismatch.
	if sent.Trailer != nil && refusal.Err.Code == codeHashMismatch && s.takesChecksums.settle(false) {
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

// tryChecksums finds out, if that is still open, whether the store takes checksums. It sends
// one fixed part with a trailer, and if that is refused, the same part without.
func (s *Store) tryChecksums(ctx context.Context, bucket string) {
	settledNow, err := s.takesChecksums.try(ctx, func(ctx context.Context) (bool, error) {
		err := s.tryPart(ctx, bucket, true)
		if refusal, ok := errors.AsType[*Refusal](err); !ok || !slices.Contains(unknownModeCodes, refusal.Err.Code) {
			return true, err
		}
		return false, s.tryPart(ctx, bucket, false)
	})
	if err != nil {
		s.log.Debug("cannot try whether the store takes checksums", "bucket", bucket, "error", err)
	}
	if settledNow && s.StripsChecksums() {
		s.logStripping()
	}
}

func (s *Store) logStripping() {
	s.log.Info("the store takes no checksum trailers, so the gateway verifies checksums and removes them, as with --upstream-checksums=strip")
}

func (s *Store) tryPart(ctx context.Context, bucket string, withTrailer bool) error {
	header := http.Header{}
	if withTrailer {
		header.Set("X-Amz-Checksum-Algorithm", checksum.CRC32.Name())
	}
	upload, err := s.beginTrial(ctx, bucket, header)
	if err != nil {
		return err
	}
	defer upload.Abort(ctx)
	const content = "certsts"
	part := upload.Part(1)
	if withTrailer {
		part.SetStream(strings.NewReader(content), int64(len(content)), checksum.CRC32)
	} else {
		part.SetData([]byte(content))
	}
	_, err = headersOf(s.DoAsIs(ctx, part))
	return err
}
