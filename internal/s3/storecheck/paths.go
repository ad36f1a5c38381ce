package storecheck

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/sigv4"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// These probes look for a store that acts on another key, version or bucket than a request names.

// keys returns those of one page of a listing.
func (w *workspace) keys(query ...sigv4.Param) (keys []string, err error) {
	listing, _, err := w.store.Fetch(w.ctx, backend.Request{Method: http.MethodGet, Bucket: w.bucket, Query: query})
	for entry := range listing.All("Contents") {
		keys = append(keys, entry.Get("Key"))
	}
	return keys, err
}

func param(name, value string) sigv4.Param { return sigv4.Param{Name: name, Value: value} }

func markerOutsidePrefix(w *workspace) (Outcome, error) {
	if err := cmp.Or(w.put("list/a/1", "x", nil), w.put("list/b/1", "x", nil), w.put("list/c/1", "x", nil)); err != nil {
		return Failed, err
	}
	prefix := param("prefix", w.prefix+"list/b/")
	before, errBefore := w.keys(prefix, param("marker", w.prefix+"list/a/"))
	after, errAfter := w.keys(prefix, param("marker", w.prefix+"list/c/"))
	if err := cmp.Or(errBefore, errAfter); err != nil {
		return refusedOrFailed(err)
	}
	return honouredIf(slices.Equal(before, []string{w.prefix + "list/b/1"}) && after == nil, Misread, nil)
}

func prefixWithExtraSlash(w *workspace) (Outcome, error) {
	keys, err := w.keys(param("prefix", "/"+w.prefix))
	if err != nil {
		return refusedOrFailed(err)
	}
	return honouredIf(keys == nil, Misread, nil)
}

// internalPaths looks for the part of an upload where SeaweedFS keeps it. The gateway reserves the other stores' places on every store.
func internalPaths(w *workspace) (Outcome, error) {
	upload, err := w.store.BeginUpload(w.ctx, w.request("", "unfinished", nil))
	if err != nil {
		return Failed, err
	}
	defer upload.Abort(w.ctx)
	part := upload.Part(1)
	part.SetData([]byte("x"))
	if _, err := w.send(part); err != nil {
		return Failed, err
	}
	keys, err := w.keys(param("prefix", ".uploads/"+part.Query.Get("uploadId")+"/"))
	if err != nil {
		return refusedOrFailed(err)
	}
	return honouredIf(keys == nil, Misread, nil)
}

// survives checks that an object is still there, and still listed, after a request that names something else.
func (w *workspace) survives(key string, request backend.Request) (Outcome, error) {
	if err := w.put(key, "kept", nil); err != nil {
		return Failed, err
	}
	_, refusal := w.send(request)
	content, err := w.content(key)
	listed, errListed := w.keys(param("prefix", w.prefix+key))
	switch err := cmp.Or(err, errListed); {
	case err != nil:
		return Failed, err
	case content != "kept" || !slices.Contains(listed, w.prefix+key):
		return Misread, nil
	case backend.StatusOf(refusal) == http.StatusInternalServerError:
		// That is how SeaweedFS says that a directory is in the way.
		return Refused, nil
	case refusal != nil:
		return refusedOrFailed(refusal)
	}
	return Honoured, nil
}

func deleteOfMarker(w *workspace) (Outcome, error) {
	return w.survives("file", w.request(http.MethodDelete, "file/", nil))
}

func writeUnderObject(w *workspace) (Outcome, error) {
	r := w.request(http.MethodPut, "parent/child", nil)
	r.SetData([]byte("x"))
	return w.survives("parent", r)
}

func writeAboveObject(w *workspace) (Outcome, error) {
	r := w.request(http.MethodPut, "above", nil)
	r.SetData([]byte("x"))
	return w.survives("above/child", r)
}

func markerWithContent(w *workspace) (Outcome, error) {
	r := w.request(http.MethodPut, "conf/", nil)
	r.SetData([]byte(strings.Repeat("x", 2000)))
	return w.survives("conf/conf", r)
}

func missingVersion(w *workspace) (Outcome, error) {
	r := w.request(http.MethodDelete, "version", nil)
	r.Query = sigv4.Query{param("versionId", "0f0f0f0f-0f0f-4f0f-8f0f-0f0f0f0f0f0f")}
	return w.survives("version", r)
}

// missingBucket names a bucket after the workspace, and removes it if the store has created it.
func missingBucket(w *workspace) (Outcome, error) {
	r := backend.Request{Method: http.MethodPut, Bucket: strings.TrimSuffix(w.prefix, "/"), Key: "key"}
	r.SetData([]byte("x"))
	if _, err := w.send(r); backend.StatusOf(err) == http.StatusNotFound {
		return Honoured, nil
	} else if err != nil {
		return refusedOrFailed(err)
	}
	_, errObject := w.send(backend.Request{Method: http.MethodDelete, Bucket: r.Bucket, Key: r.Key})
	_, errBucket := w.send(backend.Request{Method: http.MethodDelete, Bucket: r.Bucket})
	return Misread, cmp.Or(errObject, errBucket)
}

// opaqueKeys writes keys that are all one path, or that cannot be paths together, and reads each back.
func opaqueKeys(w *workspace) (Outcome, error) {
	keys := []string{"odd/a/b", "odd/a//b", `odd/a\b`, "odd/a", "/odd/a"}
	for _, key := range keys {
		if err := w.put(key, key, nil); err != nil {
			if content, _ := w.content(keys[0]); key != keys[0] && content != keys[0] {
				return Misread, nil
			}
			return refusedOrFailed(err)
		}
	}
	listed, err := w.list()
	for _, key := range keys {
		content, _ := w.content(key)
		if content != key || !slices.ContainsFunc(listed, func(e *xmltree.Element) bool { return e.Get("Key") == w.prefix+key }) {
			return Misread, err
		}
	}
	// A directory's key must not stand for the object's in a request on a sub-resource.
	_, err = w.read("odd/a/b/", "tagging")
	return honouredIf(backend.StatusOf(err) != 0, Misread, nil)
}
