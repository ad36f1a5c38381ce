package storecheck

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/sigv4"
	"github.com/certsts/certsts/internal/upstream"
	"github.com/certsts/certsts/internal/xmltree"
)

// A bench is where the trials are made. Its methods take keys without the prefix, and send
// each request as it is, without what the gateway does to make up for a store.
type bench struct {
	ctx            context.Context
	store          *upstream.Store
	bucket, prefix string
}

type reply struct {
	header http.Header
	body   string
}

func (b *bench) send(r upstream.Request) (reply, error) {
	response, err := b.store.DoAsIs(b.ctx, r)
	if err != nil {
		return reply{}, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, xmltree.MaxSize))
	return reply{response.Header, string(body)}, err
}

func (b *bench) request(method, key string, header http.Header) upstream.Request {
	return upstream.Request{Method: method, Bucket: b.bucket, Key: b.prefix + key, Header: header.Clone()}
}

func (b *bench) put(key, content string, header http.Header) error {
	r := b.request(http.MethodPut, key, header)
	r.SetData([]byte(content))
	_, err := b.send(r)
	return err
}

// content returns "" for an object that is not there.
func (b *bench) content(key string) (string, error) {
	got, err := b.send(b.request(http.MethodGet, key, nil))
	if upstream.StatusOf(err) == http.StatusNotFound {
		return "", nil
	}
	return got.body, err
}

// read fetches a sub-resource of an object, or with no key of the bucket.
func (b *bench) read(key, subresource string, more ...sigv4.Param) (*xmltree.Element, error) {
	r := upstream.Request{Method: http.MethodGet, Bucket: b.bucket, Query: append(more, sigv4.Param{Name: subresource})}
	if key != "" {
		r.Key = b.prefix + key
	}
	root, _, err := b.store.Fetch(b.ctx, r)
	return root, err
}

// from adds a copy's source to a header.
func (b *bench) from(source string, header http.Header) http.Header {
	with := http.Header{"X-Amz-Copy-Source": {sigv4.EscapePath(b.bucket + "/" + b.prefix + source)}}
	for name, values := range header {
		with[name] = values
	}
	return with
}

func (b *bench) copy(source, key string, header http.Header) error {
	_, _, err := b.store.Fetch(b.ctx, b.request(http.MethodPut, key, b.from(source, header)))
	return err
}

// An inParts is a multipart upload of one part, which is a copy if part names a source.
type inParts struct {
	key, content           string
	create, part, complete http.Header
}

func (b *bench) upload(u inParts) (err error) {
	upload, err := b.store.BeginUpload(b.ctx, b.request("", u.key, u.create))
	if err != nil {
		return err
	}
	defer func() {
		if err != nil {
			upload.Abort(b.ctx)
		}
	}()
	part := upload.Part(1)
	if part.Header = u.part; u.part == nil {
		part.SetData([]byte(u.content))
	}
	stored, err := b.send(part)
	if err != nil {
		return err
	}
	etag := stored.header.Get("Etag")
	if copied, err := xmltree.ParseAnswer([]byte(stored.body)); err == nil {
		etag = copied.Get("ETag")
	}
	complete := upload.Call(http.MethodPost)
	complete.Header = u.complete.Clone()
	complete.SetDocument(xmltree.Branch("CompleteMultipartUpload",
		xmltree.Branch("Part", xmltree.Leaf("PartNumber", "1"), xmltree.Leaf("ETag", etag))))
	_, _, err = b.store.Fetch(b.ctx, complete)
	return err
}

// list returns every version under the prefix, or on a store without versions every object. The trials write less than a page.
func (b *bench) list() (entries []*xmltree.Element, err error) {
	prefix := sigv4.Param{Name: "prefix", Value: b.prefix}
	listing, err := b.read("", "versions", prefix)
	if upstream.StatusOf(err) != 0 {
		listing, _, err = b.store.Fetch(b.ctx, upstream.Request{Method: http.MethodGet, Bucket: b.bucket, Query: sigv4.Query{prefix}})
	}
	if err != nil {
		return nil, err
	}
	for _, entry := range listing.Children {
		if strings.HasPrefix(entry.Get("Key"), b.prefix) {
			entries = append(entries, entry)
		}
	}
	return entries, nil
}

// cleanUp goes ahead even though the check was interrupted.
func (b *bench) cleanUp() error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(b.ctx), time.Minute)
	defer cancel()
	b.ctx = ctx
	entries, err := b.list()
	// On some stores deleting one version brings back an older one under another id.
	for round := 0; round < 3 && err == nil && entries != nil; round++ {
		for _, entry := range entries {
			r := upstream.Request{Method: http.MethodDelete, Bucket: b.bucket, Key: entry.Get("Key")}
			if version := entry.Get("VersionId"); version != "" {
				r.Query = sigv4.Query{{Name: "versionId", Value: version}}
			}
			_, _ = b.send(r) // the next listing shows what is left
		}
		entries, err = b.list()
	}
	if err == nil && entries != nil {
		err = fmt.Errorf("the store did not delete %d objects", len(entries))
	}
	if err != nil {
		return fmt.Errorf("cleaning up; remove %s from the bucket %s yourself: %w", b.prefix, b.bucket, err)
	}
	return nil
}
