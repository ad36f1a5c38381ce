package gateway

import (
	"bytes"
	"context"
	"crypto/md5"
	"errors"
	"io"
	"maps"
	"net/http"
	"strconv"
	"time"

	"github.com/certsts/certsts/internal/apierr"
	"github.com/certsts/certsts/internal/checksum"
	"github.com/certsts/certsts/internal/sigv4"
	"github.com/certsts/certsts/internal/upstream"
	"github.com/certsts/certsts/internal/xmltree"
)

const (
	// formPartSize is the smallest part that S3 takes.
	formPartSize = 5 << 20
	// maxFormMemory bounds the buffers of all form uploads together.
	maxFormMemory = 32 * formPartSize
	abortTimeout  = 30 * time.Second
)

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
	defer c.formMemory.Add(-size)
	if c.formMemory.Add(size) > maxFormMemory {
		return nil, apierr.SlowDown.New("the server has its limit of form uploads under way; try again")
	}
	if want := c.header.Get(headerMD5); want != "" {
		file.checks = append(file.checks, &checksum.Check{Hash: md5.New(), Name: "Content-MD5", Want: want})
	}
	buffer := make([]byte, size)
	data, ended, err := file.fill(buffer)
	if err != nil {
		return nil, err
	}
	r := c.request()
	r.Header.Del(headerSDKAlgorithm)
	if ended {
		r.Method = http.MethodPut
		return c.putData(r, data)
	}
	return c.storeInParts(r, file, buffer)
}

func (c *call) putData(r upstream.Request, data []byte) (http.Header, error) {
	r.Content, r.Length, r.SHA256 = bytes.NewReader(data), int64(len(data)), sigv4.HashPayload(data)
	response, err := c.send(r)
	if err != nil {
		return nil, err
	}
	return response.Header, response.Body.Close()
}

// storeInParts takes the first part from buffer, which is full.
func (c *call) storeInParts(create upstream.Request, file *formFile, buffer []byte) (_ http.Header, err error) {
	stripChecksums(create.Header)
	create.Header.Del(headerMD5)
	create.Query = sigv4.Query{{Name: "uploads"}}
	shared := maps.Clone(create.Header)
	maps.DeleteFunc(shared, func(name string, _ []string) bool { return groupOf[name]&(customerKeyHeaders|commonHeaders) == 0 })
	created, _, err := c.fetch(create)
	if err != nil {
		return nil, err
	}
	id := created.Get("UploadId")
	if id == "" {
		return nil, c.Store.BadAnswer(errors.New("it began a multipart upload without an id"))
	}
	step := func(method string, params ...sigv4.Param) upstream.Request {
		query := append(sigv4.Query{{Name: "uploadId", Value: id}}, params...)
		return upstream.Request{Method: method, Bucket: c.bucket, Key: c.key, Query: query, Header: maps.Clone(shared)}
	}
	defer func() {
		if err != nil {
			c.abort(step(http.MethodDelete))
		}
	}()

	parts := xmltree.Branch("CompleteMultipartUpload")
	for data, ended := buffer, false; len(data) > 0; {
		number := strconv.Itoa(len(parts.Children) + 1)
		stored, err := c.putData(step(http.MethodPut, sigv4.Param{Name: "partNumber", Value: number}), data)
		if err != nil {
			return nil, err
		}
		parts.Children = append(parts.Children, xmltree.Branch("Part", xmltree.Leaf("PartNumber", number), xmltree.Leaf("ETag", stored.Get("Etag"))))
		if ended {
			break
		}
		if data, ended, err = file.fill(buffer); err != nil {
			return nil, err
		}
	}
	completed, header, err := c.fetch(withDocument(step(http.MethodPost), parts))
	if err != nil {
		return nil, err
	}
	header.Set("Etag", completed.Get("ETag"))
	return header, nil
}

// abort goes ahead even though the client has gone.
func (c *call) abort(r upstream.Request) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.r.Context()), abortTimeout)
	defer cancel()
	if response, err := c.Store.Do(ctx, r); err == nil {
		_ = response.Body.Close()
	}
}
