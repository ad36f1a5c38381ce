package postform

import (
	"context"
	"net/http"
	"strconv"
	"strings"

	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/checksum"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

const headerChecksumType = "X-Amz-Checksum-Type"

// StoreInParts makes a multipart upload of a file that Begin did not reach the end of, and returns the
// store's reply headers. put is the request that would store it whole, and shared the headers that every request needs.
func (f *File) StoreInParts(ctx context.Context, store *backend.Store, put backend.Request, shared http.Header) (http.Header, error) {
	sum := takeChecksum(put.Header)
	upload, err := store.BeginUpload(ctx, put)
	if err != nil {
		return nil, err
	}
	upload.Shared = shared
	var stored http.Header
	parts, err := f.sendParts(ctx, store, upload, sum.algorithm)
	if err == nil {
		complete := upload.Request(http.MethodPost)
		complete.SetDocument(parts)
		if sum.value != "" {
			complete.Header.Set(sum.algorithm.Header, sum.value)
			complete.Header.Set(headerChecksumType, "FULL_OBJECT")
		}
		stored, err = upload.Complete(ctx, complete)
	}
	if err != nil {
		upload.Abort(ctx)
	}
	return stored, err
}

// sendParts returns the document that completes the upload. algorithm may be nil.
func (f *File) sendParts(ctx context.Context, store *backend.Store, upload *backend.Upload, algorithm *checksum.Algorithm) (*xmltree.Element, error) {
	parts := xmltree.Branch("CompleteMultipartUpload")
	for data, ended := f.buffer, false; len(data) > 0; {
		number := len(parts.Children) + 1
		r := upload.Part(number)
		r.SetData(data)
		if algorithm != nil {
			r.Header.Set(algorithm.Header, algorithm.Sum(data))
		}
		stored, err := store.Headers(ctx, r)
		if err != nil {
			return nil, err
		}
		part := xmltree.Branch("Part", xmltree.Leaf("PartNumber", strconv.Itoa(number)), xmltree.Leaf("ETag", stored.Get("Etag")))
		if algorithm != nil && !store.StripsChecksums() {
			part.Children = append(part.Children, xmltree.Leaf("Checksum"+algorithm.Name(), r.Header.Get(algorithm.Header)))
		}
		parts.Children = append(parts.Children, part)
		if ended {
			break
		}
		if data, ended, err = f.fill(); err != nil {
			return nil, err
		}
	}
	return parts, nil
}

// A wholeChecksum is the one that a form states for its file. Its algorithm is nil if there is none.
type wholeChecksum struct {
	algorithm *checksum.Algorithm
	// value is set where a store can combine the parts' checksums into it, as it can a CRC's.
	value string
}

// takeChecksum turns the checksum in a PUT's headers into what a multipart upload says of it at its creation.
func takeChecksum(header http.Header) (sum wholeChecksum) {
	checks := checksum.Declared(header)
	backend.StripChecksums(header)
	header.Del("Content-Md5")
	if len(checks) == 0 {
		return sum
	}
	sum.algorithm = checksum.ByHeader(checks[0].Name)
	header.Set("X-Amz-Checksum-Algorithm", sum.algorithm.Name())
	if strings.HasPrefix(sum.algorithm.Name(), "CRC") {
		sum.value = checks[0].Want
		header.Set(headerChecksumType, "FULL_OBJECT")
	}
	return sum
}
