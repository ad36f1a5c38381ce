package backend_test

import (
	"net/http"
	"slices"
	"strings"

	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

// list returns nil for a listing that failed.
func (w world) list(query string) *xmltree.Element {
	response, err := w.List(w.ctx, request("GET ?"+query))
	if err != nil {
		return nil
	}
	defer response.Body.Close()
	listing, _ := w.Document(response)
	return listing
}

func (w world) lists(query string, want ...string) bool {
	listing := w.list(query)
	return listing != nil && slices.Equal(namesIn(listing), want)
}

func namesIn(listing *xmltree.Element) (names []string) {
	for _, entry := range listing.Children {
		if name := entry.Get("Key") + entry.Get("Prefix"); name != "" {
			names = append(names, name)
		}
	}
	return names
}

// put reports whether a write succeeded or was refused, as opposed to having failed.
func (w world) put(key, content string) bool {
	err := w.CheckName(object(key))
	if err == nil {
		err = finish(w.PutObject(w.ctx, withContent(request("PUT "+key), content), backend.Precondition{}))
	}
	return err == nil || backend.StatusOf(err)/100 == 4
}

// These scenarios are for the quirks by which a request reaches another key than it names.
var otherKeyScenarios = map[backend.Quirk]func(w world) bool{
	backend.ListsOutsidePrefix: func(w world) bool { return w.lists("prefix=new") && w.lists("prefix=o", "old") },
	backend.MisreadsMarker:     func(w world) bool { return w.lists("prefix=o&marker=a", "old") },
	backend.ReadsListingAsPath: func(w world) bool { return w.lists("prefix=/o&delimiter=d") },
	backend.ServesInternalPaths: func(w world) bool {
		const key = "old.versions/v_1"
		return w.CheckName(object(key)) != nil || backend.StatusOf(finish(w.GetObject(w.ctx, request("GET "+key)))) == http.StatusNotFound
	},
	backend.TrimsLeadingSlash: func(w world) bool { return w.put("/old", "x") && w.keptOld() },
	backend.MergesKeyAndDirectory: func(w world) bool {
		return finish(w.DeleteObject(w.ctx, request("DELETE old/"), backend.Precondition{})) == nil && w.keptOld()
	},
	backend.TurnsObjectIntoDirectory: func(w world) bool { return w.put("old/new", "x") && w.keptOld() },
	backend.HidesKeysBehindObject: func(w world) bool {
		return w.put("dir/key", "x") && w.put("dir", "x") && w.lists("prefix=dir/", "dir/key")
	},
	backend.MisplacesMarkerContent: func(w world) bool {
		return w.put("conf/", strings.Repeat("x", 2000)) && w.fake.Objects["conf/conf"] == nil
	},
	backend.CreatesBuckets: func(w world) bool {
		w.fake.BucketExists = false
		return w.put("new", "x") && !w.fake.BucketExists
	},
	backend.DeletesFullBucket: func(w world) bool {
		return backend.StatusOf(finish(w.DeleteBucket(w.ctx, request("DELETE ")))) == http.StatusConflict && w.fake.BucketExists
	},
	backend.IgnoresVersionID: func(w world) bool {
		err := finish(w.DeleteObject(w.ctx, request("DELETE old?versionId=7"), backend.Precondition{}))
		return (err == nil || backend.StatusOf(err) == http.StatusNotFound) && w.keptOld()
	},
	backend.InventsVersionIDs: func(w world) bool {
		header, err := w.Headers(w.ctx, withContent(request("PUT new"), "x"))
		return err == nil && header.Get("X-Amz-Version-Id") == ""
	},
	backend.FailsMissingBatchKey: func(w world) bool {
		batch := w.NewBatchDelete(w.ctx, request("POST ?delete"))
		defer batch.Close()
		result, err := batch.Send(xmltree.Branch("Delete", xmltree.Branch("Object", xmltree.Leaf("Key", "absent"))))
		return err == nil && result.Child("Error") == nil
	},
}
