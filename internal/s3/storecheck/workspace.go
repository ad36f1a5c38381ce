package storecheck

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// A workspace is where the probes are made. Its methods take keys without the prefix, and send
// each request as it is, without the gateway's workarounds.
type workspace struct {
	ctx            context.Context
	store          *backend.Store
	bucket, prefix string
	// stated is what the gateway will be told of the store.
	stated backend.Profile
}

type reply struct {
	header http.Header
	body   string
}

func (w *workspace) send(r backend.Request) (reply, error) {
	response, err := w.store.DoAsIs(w.ctx, r)
	if err != nil {
		return reply{}, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, xmltree.MaxSize))
	return reply{response.Header, string(body)}, err
}

func (w *workspace) request(method, key string, header http.Header) backend.Request {
	return backend.Request{Method: method, Bucket: w.bucket, Key: w.prefix + key, Header: header.Clone()}
}

func (w *workspace) put(key, content string, header http.Header) error {
	r := w.request(http.MethodPut, key, header)
	r.SetData([]byte(content))
	_, err := w.send(r)
	return err
}

// content returns "" for an object that is not there.
func (w *workspace) content(key string) (string, error) {
	got, err := w.send(w.request(http.MethodGet, key, nil))
	if backend.StatusOf(err) == http.StatusNotFound {
		return "", nil
	}
	return got.body, err
}

// read fetches a sub-resource of an object, or with no key of the bucket.
func (w *workspace) read(key, subresource string, more ...sigv4.Param) (*xmltree.Element, error) {
	r := backend.Request{Method: http.MethodGet, Bucket: w.bucket, Query: append(more, sigv4.Param{Name: subresource})}
	if key != "" {
		r.Key = w.prefix + key
	}
	root, _, err := w.store.Fetch(w.ctx, r)
	return root, err
}

// from adds a copy's source to a header.
func (w *workspace) from(source string, header http.Header) http.Header {
	with := http.Header{"X-Amz-Copy-Source": {sigv4.EscapePath(w.bucket + "/" + w.prefix + source)}}
	for name, values := range header {
		with[name] = values
	}
	return with
}

func (w *workspace) copy(source, key string, header http.Header) error {
	_, _, err := w.store.Fetch(w.ctx, w.request(http.MethodPut, key, w.from(source, header)))
	return err
}

// An inParts is a multipart upload of one part, which is a copy if part names a source.
type inParts struct {
	key, content           string
	create, part, complete http.Header
}

func (w *workspace) upload(u inParts) (err error) {
	upload, err := w.store.BeginUpload(w.ctx, w.request("", u.key, u.create))
	if err != nil {
		return err
	}
	defer func() {
		if err != nil {
			upload.Abort(w.ctx)
		}
	}()
	part := upload.Part(1)
	part.Header = u.part
	if u.part == nil {
		part.SetData([]byte(u.content))
	}
	stored, err := w.send(part)
	if err != nil {
		return err
	}
	etag := stored.header.Get("Etag")
	if copied, err := xmltree.ParseResponse([]byte(stored.body)); err == nil {
		etag = copied.Get("ETag")
	}
	complete := upload.Request(http.MethodPost)
	complete.Header = u.complete.Clone()
	complete.SetDocument(xmltree.Branch("CompleteMultipartUpload",
		xmltree.Branch("Part", xmltree.Leaf("PartNumber", "1"), xmltree.Leaf("ETag", etag))))
	_, _, err = w.store.Fetch(w.ctx, complete)
	return err
}

// list returns every version under the prefix, or on a store without versions every object. The probes write less than a page.
func (w *workspace) list() (entries []*xmltree.Element, err error) {
	prefix := sigv4.Param{Name: "prefix", Value: w.prefix}
	listing, err := w.read("", "versions", prefix)
	// SeaweedFS leaves an object that has become a directory out of its versions.
	if backend.StatusOf(err) != 0 || err == nil && listing.Child("Version") == nil && listing.Child("DeleteMarker") == nil {
		listing, _, err = w.store.Fetch(w.ctx, backend.Request{Method: http.MethodGet, Bucket: w.bucket, Query: sigv4.Query{prefix}})
	}
	if err != nil {
		return nil, err
	}
	for _, entry := range listing.Children {
		if strings.HasPrefix(entry.Get("Key"), w.prefix) {
			entries = append(entries, entry)
		}
	}
	return entries, nil
}

// cleanUp goes ahead even though the check was interrupted.
func (w *workspace) cleanUp() error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(w.ctx), time.Minute)
	defer cancel()
	w.ctx = ctx
	entries, err := w.list()
	// On some stores deleting one version brings back an older one under another id.
	for round := 0; round < 4 && err == nil && entries != nil; round++ {
		for _, entry := range entries {
			r := backend.Request{Method: http.MethodDelete, Bucket: w.bucket, Key: entry.Get("Key")}
			if version := entry.Get("VersionId"); version != "" {
				r.Query = sigv4.Query{{Name: "versionId", Value: version}}
			}
			_, _ = w.send(r) // the next listing shows what is left
		}
		entries, err = w.list()
	}
	if err == nil && entries != nil {
		err = fmt.Errorf("the store did not delete %d objects", len(entries))
	}
	if err != nil {
		return fmt.Errorf("cleaning up; remove %s from the bucket %s yourself: %w", w.prefix, w.bucket, err)
	}
	return nil
}
