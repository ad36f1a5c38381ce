package backend

import (
	"context"
	"net/http"
	"slices"

	"github.com/certsts/certsts/internal/lib/apierr"
)

// This file is for the settings that a store accepts on a write and does not act on.

var (
	errPlainText = apierr.NotImplemented.New("the store behind the gateway ignores SSE-C, and would keep the object in plain text; encrypt it in the client")
	errNoLock    = apierr.NotImplemented.New("the store behind the gateway ignores object lock on this request, so the object could be deleted all the same")
	errNoTags    = apierr.NotImplemented.New("the store behind the gateway keeps no tags; send the request without them")
)

// settingQuirks has the quirk of ignoring each setting that a write can ask for.
var settingQuirks = map[Setting]Quirk{
	Encryption: IgnoresEncryption, KMS: IgnoresEncryption, CustomerKeys: IgnoresCustomerKeys, StorageClass: IgnoresStorageClass,
	Redirect: IgnoresRedirect, Tags: IgnoresTags, ObjectLock: IgnoresObjectLock,
}

// Ignores reports whether the store would accept a write, and not act on one of the settings that the write asks for.
// It may probe the store. If it fails, nothing is known.
func (s *Store) Ignores(ctx context.Context, r Request, setting Setting) (bool, error) {
	if isMarker(r.Key) && s.has(MisplacesMarkerContent) {
		// A directory has no settings. One without content has nothing to encrypt or to store in a class, though.
		return r.Length != 0 || setting == Tags || setting == ObjectLock || setting == Redirect, nil
	}
	q := settingQuirks[setting]
	switch {
	case setting == StorageClass && r.Header.Get(headerStorageClass) == "STANDARD":
		return false, nil
	case s.ignoredAreStated || q == IgnoresRedirect:
		return q != IgnoresEncryption && s.has(q), nil
	case q == IgnoresEncryption && s.has(q):
		known, _ := s.ignoredEncryptions.LoadOrStore(r.Header.Get(headerEncryption), &verdict{})
		return s.probeOnce(ctx, known.(*verdict), q, r)
	}
	return s.detect(ctx, q, r)
}

// CheckProtections refuses a write whose SSE-C key or object lock the store would ignore. The client would rely on a protection
// that the object lacks. Other settings change nothing about who can read or delete it. dropped lists the settings
// whose headers the write has lost because of Profile.Ignored.
func (s *Store) CheckProtections(ctx context.Context, r Request, dropped []Setting) error {
	refuseIfIgnored := func(setting Setting, asked bool, refusal *apierr.Error) (err error) {
		ignored := slices.Contains(dropped, setting)
		if asked {
			ignored, err = s.Ignores(ctx, r, setting)
		}
		if ignored {
			return Reject(refusal)
		}
		return err
	}
	if r.Header[headerLockEnabled] != nil && s.has(IgnoresObjectLock) {
		return Reject(errNoLock)
	}
	if err := refuseIfIgnored(CustomerKeys, r.Header[headerCustomerAlgorithm] != nil, errPlainText); err != nil {
		return err
	}
	return refuseIfIgnored(ObjectLock, r.Header[headerLockMode] != nil || r.Header[headerRetainUntil] != nil || r.Header.Get(headerLegalHold) == "ON", errNoLock)
}

// GetTags sends a client's GetObjectTagging. The AWS CLI reads an object's tags before it copies it in parts.
func (s *Store) GetTags(ctx context.Context, r Request) (*http.Response, error) {
	if !s.has(IgnoresTags) && (!isMarker(r.Key) || !s.has(StallsOnMissingObject)) {
		return s.Do(ctx, r)
	}
	if err := s.RequireTarget(ctx, r); err != nil {
		return nil, err
	}
	return documentResponse(http.Header{}, TagDocument(nil)), nil
}
