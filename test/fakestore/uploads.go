package fakestore

import (
	"crypto/rand"
	"net/http"
	"strconv"

	"github.com/certsts/certsts/internal/s3/xmltree"
)

// An upload is a multipart upload. Its parts are joined in the order in which they arrive.
type upload struct{ object *Object }

func (s *Store) serveUpload(r request) {
	id := r.query.Get("uploadId")
	switch u := s.uploads[id]; {
	case r.query.Has("uploads"):
		s.createUpload(r)
	case u == nil:
		r.fail(http.StatusNotFound, "NoSuchUpload", "there is no such upload")
	case r.Method == http.MethodGet:
		r.send(xmltree.Branch("ListPartsResult"))
	case r.Method == http.MethodDelete:
		delete(s.uploads, id)
	case r.Method == http.MethodPut:
		if part, ok := s.content(r); ok {
			u.object.Content += part
			r.send(xmltree.Branch("CopyPartResult"))
		}
	case r.document() != nil && s.preconditionHolds(r, "ignores-complete-precondition"):
		s.Objects[r.key] = u.object
		delete(s.uploads, id)
		etag := strconv.Quote(u.object.ETag())
		if s.has("omits-completed-etag") {
			etag = ""
		}
		r.send(xmltree.Branch("CompleteMultipartUploadResult", xmltree.Leaf("ETag", etag)))
	}
}

func (s *Store) createUpload(r request) {
	const longestTags = 128
	if s.has("drops-upload-tags") {
		r.Header.Del("X-Amz-Tagging")
	}
	if s.has("drops-upload-locks") {
		r.Header.Del("X-Amz-Object-Lock-Legal-Hold")
	}
	object := s.newObject(r.Header)
	if object.StorageClass == "NO_SUCH_CLASS" {
		r.fail(http.StatusBadRequest, "InvalidStorageClass", "the storage class is unknown")
		return
	}
	if hold := r.Header.Get("X-Amz-Object-Lock-Legal-Hold"); hold != "" && hold != "ON" || len(r.Header.Get("X-Amz-Tagging")) > longestTags {
		r.fail(http.StatusBadRequest, "InvalidArgument", "a tag or the legal hold is invalid")
		return
	}
	id := rand.Text()
	s.uploads[id] = &upload{object}
	r.w.Header()["X-Amz-Server-Side-Encryption"] = r.Header["X-Amz-Server-Side-Encryption"]
	r.send(xmltree.Branch("InitiateMultipartUploadResult", xmltree.Leaf("UploadId", id)))
}
