package backend

import (
	"context"
	"net/http"
)

const (
	// nullVersion is the id of an object that was written while its bucket had no versioning.
	nullVersion = "null"

	versioningEnabled = "Enabled"
)

// A bucketVersioning reads a bucket's versioning status at most once, for the keys of one request.
type bucketVersioning struct {
	store  *Store
	header http.Header
	status *string
}

// read returns "" for a bucket that has never had versions.
func (v *bucketVersioning) read(ctx context.Context, bucket string) (string, error) {
	if v.status == nil {
		configuration, _, err := v.store.Fetch(ctx, Object{Bucket: bucket}.request(http.MethodGet, "versioning", pick(v.header)))
		if err != nil {
			return "", err
		}
		v.status = new(configuration.Get("Status"))
	}
	return *v.status, nil
}

// ignoresID reports whether the store would ignore an object's version id, and act on the current object.
func (v *bucketVersioning) ignoresID(ctx context.Context, o Object) (bool, error) {
	if o.VersionID == "" || !v.store.has(IgnoresVersionID) {
		return false, nil
	}
	status, err := v.read(ctx, o.Bucket)
	return err == nil && status == "", err
}

// lacks reports whether a version cannot exist, although the store would find one.
func (v *bucketVersioning) lacks(ctx context.Context, o Object) (bool, error) {
	if o.VersionID == nullVersion {
		return false, nil
	}
	return v.ignoresID(ctx, o)
}

var errNoVersions = noSuchVersion.New("the version does not exist, since the bucket has no versioning")

// RequireVersion returns NoSuchVersion if the store would take the version that a request names for the current object.
func (s *Store) RequireVersion(ctx context.Context, r Request) error {
	if !s.has(IgnoresVersionID) {
		return nil
	}
	versioning := bucketVersioning{store: s, header: r.Header}
	missing, err := versioning.lacks(ctx, r.object())
	if missing {
		return Reject(errNoVersions)
	}
	return err
}
