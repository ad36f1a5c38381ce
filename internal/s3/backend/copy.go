package backend

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"strconv"
	"strings"
)

const (
	sourcePrefix = headerCopySource + "-"
	minPartSize  = 5 << 20
)

// A copyRequest is a client's CopyObject or UploadPartCopy, with its source parsed.
type copyRequest struct {
	Request
	source Object
}

// CopyObject sends a client's CopyObject.
func (s *Store) CopyObject(ctx context.Context, r Request, source Object, p Precondition) (*http.Response, error) {
	if p.IsSet() && s.has(IgnoresCopyPrecondition) {
		return nil, Reject(errUnenforced("If-Match and If-None-Match", ConditionalCopy))
	}
	c, want := copyRequest{r, source}, settingsOf(r.Header)
	sourceHeader, err := s.checkSource(ctx, &c)
	if err != nil {
		return nil, err
	}
	if err := s.checkSettings(ctx, r, want); err != nil {
		return nil, err
	}
	if err := s.checkDestination(ctx, r); err != nil {
		return nil, err
	}
	switch viaGetPut, err := s.needsGetPut(ctx, c, sourceHeader); {
	case err != nil:
		return nil, err
	case viaGetPut:
		return s.copyViaGetPut(ctx, c, want)
	case want == objectSettings{} || s.has(IgnoresTags) && want.retention == nil && want.legalHold == nil || !s.has(DropsCopySettings):
		return s.Do(ctx, r)
	}
	return s.writeAndEnsure(ctx, r, want, func(ctx context.Context) (*http.Response, error) { return s.Do(ctx, r) })
}

// needsGetPut finds the copies whose result would not be what the policy saw.
func (s *Store) needsGetPut(ctx context.Context, c copyRequest, source http.Header) (bool, error) {
	r := c.Request
	encrypts := r.Header[headerCustomerAlgorithm] != nil || IsKMS(r.Header.Get(headerEncryption))
	locked := source[headerLockMode] != nil || source.Get(headerLegalHold) == "ON"
	switch {
	case (encrypts || r.Header[headerEncryption] != nil) && s.has(IgnoresCopyEncryption), locked && s.has(CopiesLock),
		(isMarker(r.Key) || isMarker(c.source.Key)) && s.has(MisplacesMarkerContent):
		return true, nil
	case encrypts, locked && r.Header.Get(headerMetadataDirective) != "REPLACE":
		// A GET and a PUT are right on every store, so they also serve where the store forbids the probe.
		dropped, err := s.detect(ctx, DropsUploadLocks, r)
		if StatusOf(err) == http.StatusForbidden || errors.Is(err, errNoUploadID) {
			return true, nil
		}
		return dropped, err
	}
	return false, nil
}

// CopyPart sends a client's UploadPartCopy.
func (s *Store) CopyPart(ctx context.Context, r Request, source Object) (*http.Response, error) {
	c := copyRequest{r, source}
	sourceHeader, err := s.checkSource(ctx, &c)
	if err != nil {
		return nil, err
	}
	size, err := strconv.ParseInt(sourceHeader.Get("Content-Length"), 10, 64)
	isSmall := err == nil && size < minPartSize
	if s.has(DecodesPartSourceTwice) && changesIfDecodedAgain(source.Key) || s.has(RefusesSmallPartSource) && isSmall ||
		s.has(MisplacesMarkerContent) && isMarker(source.Key) {
		return s.copyPartViaGetPut(ctx, c)
	}
	return s.Do(ctx, r)
}

// changesIfDecodedAgain finds the keys that have no safe spelling as the source of a part.
// Ceph 16 takes a + after a ? for a space, and crashes on a stray %.
func changesIfDecodedAgain(key string) bool {
	_, query, _ := strings.Cut(key, "?")
	return strings.Contains(key, "%") || strings.Contains(query, "+")
}

// sourceHeaders turns what a copy says of its source into the headers of a read.
func (c copyRequest) sourceHeaders() (header http.Header, conditional bool) {
	header = pick(c.Header)
	delete(header, headerExpectedOwner)
	for name, values := range c.Header {
		switch rest, ok := strings.CutPrefix(name, sourcePrefix); {
		case name == headerSourceOwner:
			header[headerExpectedOwner] = values
		case ok && strings.HasPrefix(rest, "If-"):
			header[rest], conditional = values, true
		case ok && name != headerCopyRange:
			header["X-Amz-"+rest] = values
		}
	}
	return header, conditional
}

// checkSource reads the source's headers with a HEAD, on which every store respects preconditions and delete markers.
func (s *Store) checkSource(ctx context.Context, c *copyRequest) (http.Header, error) {
	if err := s.resolveSourceVersion(ctx, c); err != nil {
		return nil, err
	}
	if s.AliasesObjects() && !isMarker(c.source.Key) {
		if err := s.GuardDirMarkerAlias(ctx, c.source.request(http.MethodHead, "", nil)); err != nil {
			return nil, err
		}
	}
	header, conditional := c.sourceHeaders()
	if !s.has(IgnoresSourcePrecondition) {
		maps.DeleteFunc(header, func(name string, _ []string) bool { return strings.HasPrefix(name, "If-") })
		conditional = false
	}
	response, err := s.readSource(ctx, c.source.request(http.MethodHead, "", header))
	switch status := StatusOf(err); {
	case err == nil:
		return response.Header, response.Body.Close()
	case status == http.StatusNotFound && s.has(CopiesDeletedSource):
		return nil, s.errMissing(ctx, c.source, c.Header)
	case status != 0 && !conditional:
		// The copy's own error will have a body that says more.
		return nil, nil
	}
	return nil, err
}

// resolveSourceVersion is for a bucket without versions, whose store would ignore the source's version id or take it for part of the key.
func (s *Store) resolveSourceVersion(ctx context.Context, c *copyRequest) error {
	versioning := bucketVersioning{store: s}
	if ignored, err := versioning.ignoresID(ctx, c.source); !ignored {
		return err
	}
	if c.source.VersionID != nullVersion {
		return Reject(errNoVersions)
	}
	path, _, _ := strings.Cut(c.Header.Get(headerCopySource), "?")
	c.Header.Set(headerCopySource, path)
	c.source.VersionID = ""
	return nil
}

func (s *Store) readSource(ctx context.Context, r Request) (*http.Response, error) {
	response, err := s.Do(ctx, r)
	if err == nil && response.StatusCode == http.StatusNotModified {
		_ = response.Body.Close()
		return nil, failedPrecondition("x-amz-copy-source-if-*")
	}
	return response, err
}
