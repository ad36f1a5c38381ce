package gateway

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/certsts/certsts/internal/apierr"
	"github.com/certsts/certsts/internal/checksum"
	"github.com/certsts/certsts/internal/fair"
	"github.com/certsts/certsts/internal/upstream"
	"github.com/certsts/certsts/internal/xmltree"
)

// formPartSize is the smallest part that S3 takes.
const formPartSize = 5 << 20

var entityTooSmall = apierr.Kind{Status: http.StatusBadRequest, Code: "EntityTooSmall"}

// A formFile is a form's file, which ends in io.EOF only if it is whole and good.
type formFile struct {
	source  io.Reader
	allowed sizeRange
	checks  []*checksum.Check
	size    int64
}

// fill reads as much as fits, and reports whether the file has ended.
func (f *formFile) fill(buffer []byte) (data []byte, ended bool, err error) {
	for len(data) < len(buffer) && err == nil {
		var n int
		n, err = f.source.Read(buffer[len(data):])
		data = buffer[:len(data)+n]
		if f.size += int64(n); f.size > f.allowed.most {
			return nil, false, apierr.EntityTooLarge.Newf("the file is larger than the %d bytes that the form allows", f.allowed.most)
		}
	}
	for _, check := range f.checks {
		check.Write(data)
	}
	switch {
	case err == nil:
		return data, false, nil
	case !errors.Is(err, io.EOF):
		return nil, false, apierr.FromBody(err)
	case f.size < f.allowed.least:
		return nil, false, entityTooSmall.Newf("the file is smaller than the %d bytes that the form requires", f.allowed.least)
	}
	for _, check := range f.checks {
		if err := check.Verify(); err != nil {
			return nil, false, err
		}
	}
	return data, true, nil
}

// storeFile returns the store's reply headers. A form states no length for its file, so
// one part is buffered, and a file that is longer becomes a multipart upload.
func (c *call) storeFile(file *formFile) (http.Header, error) {
	size := int64(formPartSize)
	if c.r.ContentLength > 0 {
		size = min(size, c.r.ContentLength)
	}
	if err := fair.Reserve(c.r.Context(), int(size)); err != nil {
		return nil, err
	}
	if want := c.header.Get(headerMD5); want != "" {
		file.checks = append(file.checks, md5Check(want))
	}
	buffer := make([]byte, size)
	data, ended, err := file.fill(buffer)
	if err != nil {
		return nil, err
	}
	r := c.request()
	r.Header.Del(headerSDKAlgorithm)
	if !ended {
		return c.storeInParts(r, file, buffer)
	}
	r.Method = http.MethodPut
	r.SetData(data)
	if !c.retainUntil().After(latestRetention) {
		return c.Store.Headers(c.r.Context(), r)
	}
	ctx := context.WithoutCancel(c.r.Context())
	stored, err := c.Store.Headers(ctx, r)
	if err != nil {
		return nil, err
	}
	return stored, c.settle(ctx, stored, c.objectSettings())
}

// storeInParts takes the first part from buffer, which is full.
func (c *call) storeInParts(create upstream.Request, file *formFile, buffer []byte) (http.Header, error) {
	ctx, settings := context.WithoutCancel(c.r.Context()), c.objectSettings()
	if err := c.checkSettings(settings); err != nil {
		return nil, err
	}
	sum := takeChecksum(create.Header)
	upload, err := c.Store.BeginUpload(ctx, create)
	if err != nil {
		return nil, err
	}
	upload.Shared = c.headersIn(commonHeaders | customerKeyHeaders)
	stored, err := c.sendParts(ctx, upload, sum, file, buffer)
	if err != nil {
		upload.Abort(ctx)
		return nil, err
	}
	return stored, c.settle(ctx, stored, settings)
}

// A wholeChecksum is the one that a form states for its file. Its algorithm is nil if there is none.
type wholeChecksum struct {
	algorithm *checksum.Algorithm
	// value is set where a store can combine the parts' checksums into it, as it can a CRC's.
	value string
}

// takeChecksum turns the checksum in a PUT's headers into what a multipart upload says of it at its creation.
func takeChecksum(header http.Header) (sum wholeChecksum) {
	checks := declaredChecksums(header)
	upstream.StripChecksums(header)
	header.Del(headerMD5)
	if len(checks) == 0 {
		return sum
	}
	sum.algorithm = checksum.ByHeader(checks[0].Name)
	header.Set(headerAlgorithm, sum.algorithm.Name())
	if strings.HasPrefix(sum.algorithm.Name(), "CRC") {
		sum.value = checks[0].Want
		header.Set(headerChecksumType, "FULL_OBJECT")
	}
	return sum
}

func (c *call) sendParts(ctx context.Context, upload *upstream.Upload, sum wholeChecksum, file *formFile, buffer []byte) (http.Header, error) {
	parts := xmltree.Branch(completion.root)
	for data, ended := buffer, false; len(data) > 0; {
		number := len(parts.Children) + 1
		r, part := upload.Part(number), xmltree.Branch("Part", xmltree.Leaf("PartNumber", strconv.Itoa(number)))
		if r.SetData(data); sum.algorithm != nil {
			r.Header.Set(sum.algorithm.Header, sum.algorithm.Sum(data))
		}
		stored, err := c.Store.Headers(ctx, r)
		if err != nil {
			return nil, err
		}
		if part.Children = append(part.Children, xmltree.Leaf("ETag", stored.Get("Etag"))); sum.algorithm != nil && !c.Store.StripsChecksums() {
			part.Children = append(part.Children, xmltree.Leaf("Checksum"+sum.algorithm.Name(), r.Header.Get(sum.algorithm.Header)))
		}
		if parts.Children = append(parts.Children, part); ended {
			break
		}
		if data, ended, err = file.fill(buffer); err != nil {
			return nil, err
		}
	}
	complete := withDocument(upload.Call(http.MethodPost), parts)
	if sum.value != "" {
		complete.Header.Set(sum.algorithm.Header, sum.value)
		complete.Header.Set(headerChecksumType, "FULL_OBJECT")
	}
	completed, header, err := c.Store.Fetch(ctx, complete)
	if err != nil {
		return nil, err
	}
	header.Set("Etag", completed.Get("ETag"))
	return header, nil
}
