// Package checksum lists the algorithms of S3's x-amz-checksum headers.
package checksum

import (
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"errors"
	"hash"
	"hash/crc32"
	"io"
	"net/http"
	"strings"

	"github.com/cespare/xxhash/v2"
	"github.com/minio/crc64nvme"
	"github.com/zeebo/xxh3"

	"github.com/certsts/certsts/internal/lib/apierr"
)

// An Algorithm is one kind of checksum.
type Algorithm struct {
	// Header is in lower case, as trailers spell it.
	Header string
	New    func() hash.Hash
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// CRC32 is the algorithm that every store with checksums has.
var CRC32 = &Algorithm{"x-amz-checksum-crc32", func() hash.Hash { return crc32.NewIEEE() }}

// Algorithms lists them all.
var Algorithms = []*Algorithm{
	CRC32,
	{"x-amz-checksum-crc32c", func() hash.Hash { return crc32.New(castagnoli) }},
	{"x-amz-checksum-crc64nvme", func() hash.Hash { return crc64nvme.New() }},
	{"x-amz-checksum-md5", md5.New},
	{"x-amz-checksum-sha1", sha1.New},
	{"x-amz-checksum-sha256", sha256.New},
	{"x-amz-checksum-sha512", sha512.New},
	{"x-amz-checksum-xxhash64", func() hash.Hash { return xxhash.New() }},
	{"x-amz-checksum-xxhash3", func() hash.Hash { return xxh3.New() }},
	{"x-amz-checksum-xxhash128", func() hash.Hash { return hash128{xxh3.New()} }},
}

type hash128 struct{ *xxh3.Hasher }

func (hash128) Size() int { return 16 }

func (h hash128) Sum(b []byte) []byte {
	sum := h.Sum128().Bytes()
	return append(b, sum[:]...)
}

// ByHeader returns the algorithm of a header, or nil.
func ByHeader(name string) *Algorithm {
	for _, a := range Algorithms {
		if strings.EqualFold(name, a.Header) {
			return a
		}
	}
	return nil
}

// Name returns the algorithm as x-amz-checksum-algorithm spells it.
func (a *Algorithm) Name() string { return strings.ToUpper(strings.TrimPrefix(a.Header, HeaderPrefix)) }

// HeaderPrefix turns an algorithm's name into its header.
const HeaderPrefix = "x-amz-checksum-"

// Sum returns the checksum of data, as headers hold it.
func (a *Algorithm) Sum(data []byte) string {
	h := a.New()
	h.Write(data)
	return Encode(h.Sum(nil))
}

// A Check compares the bytes written to it with a declared checksum.
type Check struct {
	hash.Hash
	Name string
	// Want is in base64.
	Want string
}

// Check starts a check against a value in base64.
func (a *Algorithm) Check(want string) *Check { return &Check{a.New(), a.Header, want} }

var badDigest = apierr.Kind{Status: http.StatusBadRequest, Code: "BadDigest"}

// Verify reports a mismatch.
func (c *Check) Verify() error {
	if Encode(c.Sum(nil)) != c.Want {
		return badDigest.Newf("the body does not match its %s", c.Name)
	}
	return nil
}

// Encode writes a checksum as headers hold it.
func Encode(sum []byte) string { return base64.StdEncoding.EncodeToString(sum) }

// Summing returns a reader of length bytes of content, which sets Want as it yields the last of them.
func (c *Check) Summing(content io.Reader, length int64) io.Reader {
	return &summingReader{content, c, length}
}

type summingReader struct {
	content io.Reader
	check   *Check
	left    int64
}

func (s *summingReader) Read(p []byte) (int, error) {
	n, err := s.content.Read(p[:min(int64(len(p)), s.left)])
	s.check.Write(p[:n])
	s.left -= int64(n)
	if s.left == 0 {
		s.check.Want = Encode(s.check.Sum(nil))
		return n, io.EOF
	}
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

// Declared returns a check for each checksum that the headers state.
func Declared(header http.Header) (checks []*Check) {
	for name, values := range header {
		if !strings.HasPrefix(name, "X-Amz-Checksum-") {
			continue
		}
		if algorithm := ByHeader(name); algorithm != nil {
			checks = append(checks, algorithm.Check(strings.Join(values, ",")))
		}
	}
	return checks
}
