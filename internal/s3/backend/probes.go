package backend

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/certsts/certsts/internal/s3/checksum"
)

// A probe begins a multipart upload that is never completed, and so never becomes an object.

// probeKey returns a key that no client chose.
func probeKey() string { return ".certsts-trial-" + rand.Text() }

// Probe tests the store for RejectsChecksumTrailers, DropsUploadTags or DropsUploadLocks, with uploads to an
// object's key. It changes no verdict. `certsts store check` runs the gateway's own probes through it.
func (s *Store) Probe(ctx context.Context, q Quirk, at Object) (present bool, err error) {
	return s.probe(ctx, q, Request{Bucket: at.Bucket, Key: at.Key})
}

// probe takes the bucket, the key and any headers of its uploads from base.
func (s *Store) probe(ctx context.Context, q Quirk, base Request) (present bool, err error) {
	switch q {
	case RejectsChecksumTrailers:
		return s.probeTrailer(ctx, base)
	case DropsUploadTags:
		return s.acceptsInvalid(ctx, base, headerTagging, strings.Repeat("k", 200)+"=v")
	case DropsUploadLocks:
		return s.acceptsInvalid(ctx, base, headerLegalHold, "MAYBE")
	}
	return false, fmt.Errorf("there is no probe for %s", Quirks[q].Name)
}

// drops reports whether the store has DropsUploadTags or DropsUploadLocks, and probes it if that is still open.
// It fails if the probe does, since the caller must not assume that the store keeps what a policy demands.
func (s *Store) drops(ctx context.Context, q Quirk, r Request) (bool, error) {
	_, err := s.quirks[q].decide(ctx, func(ctx context.Context) (bool, error) {
		present, err := s.probe(ctx, q, Request{Bucket: r.Bucket, Key: probeKey()})
		if StatusOf(err) == http.StatusForbidden {
			// The store may limit the gateway's key to some prefixes, or demand encryption. The caller may write to this key.
			present, err = s.probe(ctx, q, Request{Bucket: r.Bucket, Key: r.Key, Header: pick(r.Header, encryptionHeaders...)})
		}
		return present, err
	})
	return s.has(q), err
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

// unknownModeCodes are the errors with which stores reject a payload mode or a checksum that
// they do not know. A full bucket or a lost upload, which a client can cause, has another.
var unknownModeCodes = []string{
	codeHashMismatch, "BadDigest", "BadRequest", "IncompleteBody", "InvalidArgument", "InvalidDigest", "InvalidRequest", "NotImplemented",
}

// probeTrailer sends one fixed part with a trailer, and if that is rejected, the same part without.
func (s *Store) probeTrailer(ctx context.Context, base Request) (rejected bool, err error) {
	err = s.sendProbePart(ctx, base.withHeader(headerAlgorithm, checksum.CRC32.Name()), true)
	if refusal, ok := errors.AsType[*Refusal](err); !ok || !slices.Contains(unknownModeCodes, refusal.Err.Code) {
		return false, err
	}
	return true, s.sendProbePart(ctx, base, false)
}

func (s *Store) sendProbePart(ctx context.Context, create Request, withTrailer bool) error {
	upload, err := s.BeginUpload(ctx, create)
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
