package postform

import (
	"errors"
	"io"
	"net/http"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/checksum"
	"github.com/certsts/certsts/internal/server/limits"
)

// partSize is the smallest part that S3 takes.
const partSize = 5 << 20

var entityTooSmall = apierr.Kind{Status: http.StatusBadRequest, Code: "EntityTooSmall"}

// A File is a form's file. A form states no length for it, so it is read one part at a time,
// and its last part is given out only if the whole is good.
type File struct {
	// Checks are the checksums that the form states. They are set before Begin.
	Checks []*checksum.Check

	source  io.Reader
	allowed sizeRange
	buffer  []byte
	size    int64
}

// Begin reads the first part of the file that r carries. Unless that is the whole, StoreInParts comes next.
func (f *File) Begin(r *http.Request) (data []byte, whole bool, err error) {
	size := int64(partSize)
	if r.ContentLength > 0 {
		size = min(size, r.ContentLength)
	}
	if err := limits.Reserve(r.Context(), int(size)); err != nil {
		return nil, false, err
	}
	f.buffer = make([]byte, size)
	return f.fill()
}

// fill reads as much as fits, and reports whether the file has ended.
func (f *File) fill() (data []byte, ended bool, err error) {
	for len(data) < len(f.buffer) && err == nil {
		var n int
		n, err = f.source.Read(f.buffer[len(data):])
		data = f.buffer[:len(data)+n]
		f.size += int64(n)
		if f.size > f.allowed.most {
			return nil, false, apierr.EntityTooLarge.Newf("the file is larger than the %d bytes that the form allows", f.allowed.most)
		}
	}
	for _, check := range f.Checks {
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
	for _, check := range f.Checks {
		if err := check.Verify(); err != nil {
			return nil, false, err
		}
	}
	return data, true, nil
}
