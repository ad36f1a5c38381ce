package backend

import (
	"context"
	"net/http"
	"strings"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/sigv4"
)

// This file is for stores that keep objects in a tree of files and directories, where the key "a" and the
// directory "a/" are one entry. A directory marker is an object whose key ends in a slash.

// maxMarkerContent is the most that SeaweedFS keeps in a directory. It writes longer content to the key "a/a".
const maxMarkerContent = 1024

var keyConflict = apierr.Kind{Status: http.StatusConflict, Code: "OperationAborted"}

// A Caller says what else the client of a request may do, where a store would make the request touch a second key.
type Caller interface {
	// MayDelete reports whether it may delete a key of the request's bucket, with no precondition.
	MayDelete(key string) bool
	// MayDeleteAllUnder is MayDelete for every key under a prefix. It may say no where that is hard to tell.
	MayDeleteAllUnder(prefix string) bool
}

func (r *Request) callerMayDelete(key string) bool { return r.Caller != nil && r.Caller.MayDelete(key) }

func isMarker(key string) bool { return strings.HasSuffix(key, "/") }

// isDirectory reports whether the store has a directory at a path, which may or may not be a directory marker.
func (s *Store) isDirectory(ctx context.Context, r Request, path string) (bool, error) {
	found, err := s.stat(ctx, Object{Bucket: r.Bucket, Key: path + "/"}, pick(r.Header))
	return found != nil, err
}

// AliasesSubresources reports whether "a" and "a/" may stand for each other in a request on a subresource.
func (s *Store) AliasesSubresources() bool {
	return s.has(ResolvesDirMarkers) || s.has(MergesKeyAndDirectory)
}

// AliasesObjects reports whether a read of the object "a" may return the directory marker "a/".
func (s *Store) AliasesObjects() bool { return s.has(MergesKeyAndDirectory) }

// GuardDirMarkerAlias is for a request on the key "a" by a caller that may not access "a/".
// File-system stores resolve "a" to the directory marker "a/" when "a" is missing, so it checks that "a" exists.
func (s *Store) GuardDirMarkerAlias(ctx context.Context, r Request) error {
	if !s.AliasesSubresources() {
		return nil
	}
	o := r.object()
	if s.has(MergesKeyAndDirectory) {
		if isDirectory, err := s.isDirectory(ctx, r, r.Key); !isDirectory {
			return err
		}
	}
	found, err := s.Headers(ctx, o.request(http.MethodHead, "", pick(r.Header)))
	// Beside a directory of its name, only an object that has a version id of its own can exist.
	isTheDirectory := err == nil && s.has(MergesKeyAndDirectory) && found.Get(headerVersionID) == nullVersion
	switch status := StatusOf(err); {
	case status == http.StatusNotFound || isTheDirectory:
		return s.errMissing(ctx, o, r.Header)
	case status == 0:
		return err
	}
	return nil // the object may need an SSE-C key, and the request's own response will say so
}

// RequireObject is for a request on an object's tags, lock or attributes. It fails at once where the store would stall.
func (s *Store) RequireObject(ctx context.Context, r Request) error {
	if !s.has(StallsOnMissingObject) {
		return nil
	}
	if err := s.RequireTarget(ctx, r); err != nil {
		return err
	}
	if !isMarker(r.Key) {
		return s.GuardDirMarkerAlias(ctx, r)
	}
	if r.Method == http.MethodGet && r.Query.Has("tagging") {
		return nil
	}
	return Reject(apierr.NotImplemented.New("on this store a key that ends in / is a directory, which has no tags, lock or attributes"))
}

// deletesAlias reports whether a delete of "a/" would remove the object "a", or one of "a" a marker "a/" that the caller may not delete.
func (s *Store) deletesAlias(ctx context.Context, r Request, versioning *bucketVersioning) (bool, error) {
	o := r.object()
	// Versions with ids of their own are kept apart from the tree.
	if !s.has(MergesKeyAndDirectory) || o.VersionID != "" && o.VersionID != nullVersion {
		return false, nil
	}
	if o.VersionID == "" && !isMarker(o.Key) && r.callerMayDelete(o.Key+"/") {
		return false, nil
	}
	isDirectory, err := s.isDirectory(ctx, r, strings.TrimSuffix(o.Key, "/"))
	if err != nil || isDirectory == isMarker(o.Key) {
		return false, err
	}
	if o.VersionID == nullVersion {
		return true, nil
	}
	switch status, err := versioning.read(ctx, o.Bucket); {
	case err != nil, status == versioningEnabled: // the store only adds a delete marker
		return false, err
	case status != "" && !isMarker(o.Key):
		return false, Reject(keyConflict.Newf("while versioning is suspended, this store cannot delete %s without the directory of that name", apierr.Quote(o.Key)))
	}
	return true, nil
}

// deletesMarkerAsVersion reports whether a delete of the null version of "a", which does not exist, could remove the marker "a/".
func (s *Store) deletesMarkerAsVersion(ctx context.Context, r Request) (bool, error) {
	o := r.object()
	if !s.has(ResolvesDirMarkers) || o.VersionID != nullVersion || isMarker(o.Key) || r.callerMayDelete(o.Key+"/") {
		return false, nil
	}
	if isDirectory, err := s.isDirectory(ctx, r, o.Key); !isDirectory {
		return false, err
	}
	_, err := s.Headers(ctx, o.request(http.MethodHead, "", pick(r.Header)))
	// A delete marker gets 405, and an object with an SSE-C key gets 400.
	if status := StatusOf(err); status == http.StatusNotFound || status == http.StatusMethodNotAllowed || status == http.StatusBadRequest {
		return status == http.StatusNotFound, nil
	}
	return false, err
}

// checkMarkerWrite refuses the content that the store would put under another key than the directory marker's.
// A length below 0 stands for a multipart upload.
func (s *Store) checkMarkerWrite(key string, length int64) error {
	if isMarker(key) && s.has(MisplacesMarkerContent) && (length < 0 || length > maxMarkerContent) {
		return Reject(apierr.InvalidArgument.Newf("on this store a key that ends in / is a directory, and takes only a PutObject of at most %d bytes", maxMarkerContent))
	}
	return nil
}

// mayHideKeys reports whether the store could hide, behind a request's object, keys that the caller may not delete.
func (s *Store) mayHideKeys(r *Request) bool {
	return s.has(HidesKeysBehindObject) && !isMarker(r.Key) && (r.Caller == nil || !r.Caller.MayDeleteAllUnder(r.Key+"/"))
}

// checksDestination reports whether checkDestination has anything to do.
func (s *Store) checksDestination(r *Request) bool {
	return s.has(CreatesBuckets) || s.has(TurnsObjectIntoDirectory) || s.mayHideKeys(r)
}

// checkDestination refuses a write that would create its bucket, turn an object into a directory, or hide other keys.
// It takes one request if the key's directory exists.
func (s *Store) checkDestination(ctx context.Context, r Request) error {
	if s.mayHideKeys(&r) {
		if err := s.requireNoKeysUnder(ctx, r); err != nil {
			return err
		}
	}
	above, err := s.lookAbove(ctx, r)
	switch {
	case err != nil, above.isDirectory:
		return err
	case above.isEmptyObject && r.callerMayDelete(above.path):
		// Some clients mark a directory with an empty object that has no slash.
		return nil
	case above.path != "":
		return Reject(keyConflict.Newf("this store cannot keep a key under %s while an object has that name", apierr.Quote(above.path+"/")))
	}
	if s.has(CreatesBuckets) {
		return s.requireBucket(ctx, r.Bucket, r.Header)
	}
	return nil
}

// An ancestor is the nearest entry above a key in the store's tree. Its path is empty if there is none.
type ancestor struct {
	path                       string
	isDirectory, isEmptyObject bool
}

// lookAbove finds the entry that a write of a request's key would use as a directory.
func (s *Store) lookAbove(ctx context.Context, r Request) (ancestor, error) {
	for path := r.Key; s.has(TurnsObjectIntoDirectory) && strings.Contains(path, "/"); {
		path = path[:strings.LastIndexByte(path, '/')]
		if isDirectory, err := s.isDirectory(ctx, r, path); isDirectory || err != nil {
			return ancestor{path: path, isDirectory: true}, err
		}
		found, err := s.stat(ctx, Object{Bucket: r.Bucket, Key: path, VersionID: nullVersion}, pick(r.Header))
		// An object with an SSE-C key gets 400.
		if found != nil || StatusOf(err) == http.StatusBadRequest {
			// Another writer may have made the directory since it was looked for.
			isDirectory, err := s.isDirectory(ctx, r, path)
			return ancestor{path, isDirectory, found.Get("Content-Length") == "0"}, err
		} else if err != nil {
			return ancestor{}, err
		}
	}
	return ancestor{}, nil
}

// marksBelowObject reports whether a delete would write a delete marker below an object, and so turn that into a directory.
// Nothing can exist below an object.
func (s *Store) marksBelowObject(ctx context.Context, r Request, versioning *bucketVersioning) (bool, error) {
	if !s.has(TurnsObjectIntoDirectory) || r.Query.Has("versionId") || !strings.Contains(r.Key, "/") {
		return false, nil
	}
	if status, err := versioning.read(ctx, r.Bucket); status == "" {
		return false, err
	}
	above, err := s.lookAbove(ctx, r)
	return err == nil && above.path != "" && !above.isDirectory, err
}

func (s *Store) requireNoKeysUnder(ctx context.Context, r Request) error {
	list := Object{Bucket: r.Bucket}.request(http.MethodGet, "", pick(r.Header))
	list.Query = sigv4.Query{{Name: "prefix", Value: r.Key + "/"}, {Name: "max-keys", Value: "1"}}
	listing, _, err := s.Fetch(ctx, list)
	if listing.Child("Contents") != nil {
		return Reject(keyConflict.Newf("this store would hide the keys under %s behind an object of that name", apierr.Quote(r.Key+"/")))
	}
	if status := StatusOf(err); status == http.StatusForbidden || status == http.StatusBadRequest {
		// The gateway's key may be one that can only write, and a key of the greatest length has nothing under it.
		return nil
	}
	return err
}
