package backend

import (
	"context"
	"crypto/md5"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/certsts/certsts/internal/s3/checksum"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// No probe creates an object. One that writes uses a multipart upload that it aborts, or content that the store must reject.

// ProbePrefix starts the keys of all probes.
const ProbePrefix = ".certsts-trial-"

// probeKey returns a key that no client chose.
func probeKey() string { return ProbePrefix + rand.Text() }

const probeContent = "certsts"

// Probe tests the store for a quirk that the table says is probed, with requests on an object's key. For IgnoresEncryption,
// header says which. It changes no verdict. `certsts store check` runs the gateway's own probes through it.
func (s *Store) Probe(ctx context.Context, q Quirk, at Object, header http.Header) (present bool, err error) {
	return s.probe(ctx, q, Request{Bucket: at.Bucket, Key: at.Key, Header: header.Clone()})
}

// probe takes the bucket, the key and any headers of its uploads from base.
func (s *Store) probe(ctx context.Context, q Quirk, base Request) (present bool, err error) {
	if s.has(CreatesBuckets) {
		if err := s.requireBucket(ctx, base.Bucket, nil); err != nil {
			return false, err
		}
	}
	switch q {
	case RejectsChecksumTrailers:
		return s.probeTrailer(ctx, base)
	case DropsUploadTags:
		// SeaweedFS takes a tag of any length, and some stores take a repeated one.
		return s.acceptsInvalid(ctx, base, headerTagging, strings.Repeat("k", 200)+"=v&a=1&a=2")
	case DropsUploadLocks:
		return s.acceptsInvalid(ctx, base, headerLegalHold, "MAYBE")
	case IgnoresStorageClass:
		return s.acceptsInvalid(ctx, base, headerStorageClass, "NO_SUCH_CLASS")
	case IgnoresCustomerKeys:
		return s.probeCustomerKey(ctx, base)
	case IgnoresEncryption:
		return s.probeEncryption(ctx, base)
	case IgnoresTags:
		// The bucket comes first, since SeaweedFS takes seconds to fail a read of a missing object's tags.
		if lacks, err := s.lacksOperation(ctx, Object{Bucket: base.Bucket}.request(http.MethodGet, "tagging", nil)); !lacks {
			return false, err
		}
		return s.lacksOperation(ctx, base.object().request(http.MethodGet, "tagging", nil))
	case IgnoresObjectLock:
		return s.lacksOperation(ctx, Object{Bucket: base.Bucket}.request(http.MethodGet, "object-lock", nil))
	case IgnoresPutPrecondition, IgnoresCompletePrecondition, IgnoresDeletePrecondition:
		return s.probePrecondition(ctx, q, base)
	}
	return false, fmt.Errorf("there is no probe for %s", Quirks[q].Name)
}

// detect reports whether the store has a quirk, and probes it for a client's write if that is still open.
// It fails if the probe does, since the caller must not assume that the store keeps what a policy demands.
func (s *Store) detect(ctx context.Context, q Quirk, r Request) (bool, error) {
	if s.has(q) {
		return true, nil
	}
	return s.probeOnce(ctx, &s.quirks[q], q, r)
}

func (s *Store) probeOnce(ctx context.Context, v *verdict, q Quirk, r Request) (bool, error) {
	decidedNow, err := v.decide(ctx, func(ctx context.Context) (bool, error) {
		base := Request{Bucket: r.Bucket, Key: probeKey()}
		if q == IgnoresEncryption {
			base.Header = pick(r.Header, serverEncryptionHeaders...)
		}
		present, err := s.probe(ctx, q, base)
		if StatusOf(err) == http.StatusForbidden {
			// The store may limit the gateway's key to some prefixes, or demand encryption. The caller may write to this key.
			present, err = s.probe(ctx, q, Request{Bucket: r.Bucket, Key: r.Key, Header: pick(r.Header, encryptionHeaders...)})
		}
		return present, err
	})
	if errors.Is(err, errInconclusive) {
		return false, nil
	}
	if decidedNow && v.is(true) {
		s.log.Info("a probe found a quirk of the store; docs/stores.md says what the gateway does about it", "quirk", Quirks[q].Name)
	}
	return v.is(true), err
}

// acceptsInvalid tries a header value that no store can take. A store that takes it has not read it.
func (s *Store) acceptsInvalid(ctx context.Context, base Request, name, value string) (bool, error) {
	upload, err := s.BeginUpload(ctx, base.withHeader(name, value))
	rejected := isRejection(err)
	if rejected {
		// The value was the cause only if the same request passes without it.
		base.Header = base.Header.Clone()
		upload, err = s.BeginUpload(ctx, base)
	}
	if err == nil {
		upload.Abort(ctx)
	}
	return !rejected, err
}

// errInconclusive is for a probe that the store refuses for this bucket, in a way that suggests that it has the feature.
// The request goes ahead, since the store will refuse that too if it has no access to the bucket. No verdict is kept for other buckets.
var errInconclusive = errors.New("the store does not let the gateway's key read the setting")

// lacksOperation reports whether the store does not implement the read of a setting, and so cannot have kept the setting.
func (s *Store) lacksOperation(ctx context.Context, read Request) (bool, error) {
	_, err := s.Headers(ctx, read)
	switch status := StatusOf(err); {
	case status == http.StatusNotImplemented:
		return true, nil
	case status == http.StatusNotFound && codeOf(err) != noSuchBucket.Code:
		return false, nil
	case status == http.StatusForbidden || status == http.StatusBadRequest:
		return false, errInconclusive
	}
	return false, err
}

// probeCustomerKey uploads a part with a key. If the store does not confirm the encryption, it tries one with an algorithm that does not exist.
func (s *Store) probeCustomerKey(ctx context.Context, base Request) (ignored bool, err error) {
	key := []byte(rand.Text() + rand.Text())[:32]
	sum := md5.Sum(key)
	for i, value := range []string{"AES256", checksum.Encode(key), checksum.Encode(sum[:])} {
		base = base.withHeader(customerKeyHeaders[i], value)
	}
	partWith := func(algorithm string) func(*Request) {
		return func(part *Request) {
			part.Header = pick(base.Header, customerKeyHeaders...)
			part.Header.Set(headerCustomerAlgorithm, algorithm)
			setProbeContent(part)
		}
	}
	responses, err := s.sendProbePart(ctx, base, partWith("AES256"))
	if err != nil || slices.ContainsFunc(responses, func(h http.Header) bool { return h[headerCustomerAlgorithm] != nil }) {
		return false, err
	}
	if _, err = s.sendProbePart(ctx, base, partWith("none")); isRejection(err) {
		return false, nil
	}
	return err == nil, err
}

// probeEncryption looks for the confirmation that S3 gives in its responses to the creation and to each part.
func (s *Store) probeEncryption(ctx context.Context, base Request) (unconfirmed bool, err error) {
	asked := base.Header.Get(headerEncryption)
	responses, err := s.sendProbePart(ctx, base, setProbeContent)
	return !slices.ContainsFunc(responses, func(h http.Header) bool { return h.Get(headerEncryption) == asked }), err
}

// probePrecondition sends a write with an If-Match that cannot hold, and with a second fault. Only a store that tests
// preconditions reports the first. One that tests them late looks like one that ignores them, which is the safe mistake.
func (s *Store) probePrecondition(ctx context.Context, q Quirk, base Request) (ignored bool, err error) {
	r := base.object().request(http.MethodDelete, "", http.Header{})
	switch q {
	case IgnoresPutPrecondition:
		r.Method = http.MethodPut
		r.SetData([]byte(probeContent))
		r.Header.Set("Content-Md5", checksum.Encode(make([]byte, md5.Size)))
	case IgnoresCompletePrecondition:
		upload, err := s.BeginUpload(ctx, base)
		if err != nil {
			return false, err
		}
		defer upload.Abort(ctx)
		missingPart := xmltree.Branch("Part", xmltree.Leaf("PartNumber", "1"), xmltree.Leaf("ETag", impossibleETag))
		r = upload.Request(http.MethodPost).WithDocument(xmltree.Branch("CompleteMultipartUpload", missingPart))
	}
	written, err := headersOf(s.DoAsIs(ctx, r.withHeader("If-Match", impossibleETag)))
	switch code := codeOf(err); {
	case err == nil:
		// The store has made a delete marker, or checks no Content-MD5.
		if o := (Object{base.Bucket, base.Key, written.Get(headerVersionID)}); o.VersionID != "" || q == IgnoresPutPrecondition {
			_, _ = s.Headers(ctx, o.request(http.MethodDelete, "", nil)) // what stays has a name that says whose it is
		}
		return true, nil
	case StatusOf(err) == http.StatusPreconditionFailed:
		return false, nil
	case code == noSuchKey.Code:
		// S3 says so to an If-Match on a write, but a store may say it to any delete of a missing key.
		return q == IgnoresDeletePrecondition, nil
	case slices.Contains(secondFaultCodes, code):
		return true, nil
	}
	// Any other error may be about the bucket, which a client chose, and must not count for the others.
	return false, err
}

// secondFaultCodes are the errors with which stores report a wrong Content-MD5 or a missing part.
var secondFaultCodes = []string{"BadDigest", "InvalidDigest", "InvalidPart", "InvalidRequest", "NoSuchUpload", "NotImplemented"}

const impossibleETag = `"00000000000000000000000000000000"`

// unknownModeCodes are the errors with which stores reject a payload mode or a checksum that
// they do not know. A full bucket or a lost upload, which a client can cause, has another.
var unknownModeCodes = []string{
	codeHashMismatch, "BadDigest", "BadRequest", "IncompleteBody", "InvalidArgument", "InvalidDigest", "InvalidRequest", "NotImplemented",
}

// probeTrailer sends one fixed part with a trailer, and if that is rejected, the same part without.
func (s *Store) probeTrailer(ctx context.Context, base Request) (rejected bool, err error) {
	_, err = s.sendProbePart(ctx, base.withHeader(headerAlgorithm, checksum.CRC32.Name()), func(part *Request) {
		part.SetStream(strings.NewReader(probeContent), int64(len(probeContent)), checksum.CRC32)
	})
	if !slices.Contains(unknownModeCodes, codeOf(err)) {
		return false, err
	}
	_, err = s.sendProbePart(ctx, base, setProbeContent)
	return true, err
}

func setProbeContent(part *Request) { part.SetData([]byte(probeContent)) }

// sendProbePart returns the headers of the responses to the creation and to the part.
func (s *Store) sendProbePart(ctx context.Context, create Request, fill func(part *Request)) ([]http.Header, error) {
	create.Header = create.Header.Clone()
	upload, err := s.BeginUpload(ctx, create)
	if err != nil {
		return nil, err
	}
	defer upload.Abort(ctx)
	part := upload.Part(1)
	fill(&part)
	stored, err := headersOf(s.DoAsIs(ctx, part))
	if err != nil {
		return nil, err
	}
	return []http.Header{upload.created, stored}, nil
}
