package storecheck

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/s3/backend"
	"github.com/certsts/certsts/internal/s3/checksum"
	"github.com/certsts/certsts/internal/s3/sigv4"
)

// refusedOrFailed tells a store that says no from one that cannot be asked.
func refusedOrFailed(err error) (Outcome, error) {
	if status := backend.StatusOf(err); status != 0 && (status < http.StatusInternalServerError || status == http.StatusNotImplemented) {
		return Refused, nil
	}
	return Failed, err
}

func honouredIf(holds bool, otherwise Outcome, err error) (Outcome, error) {
	if holds {
		return Honoured, err
	}
	return otherwise, err
}

// holds checks a write by what the object then holds.
func (w *workspace) holds(written error, key, want string) (Outcome, error) {
	if written != nil {
		return refusedOrFailed(written)
	}
	content, err := w.content(key)
	return honouredIf(content == want, Misread, err)
}

func checksumTrailer(w *workspace) (Outcome, error) {
	const content = "content"
	r := w.request(http.MethodPut, "trailer", nil)
	r.SetStream(strings.NewReader(content), int64(len(content)), checksum.CRC32)
	_, err := w.send(r)
	return w.holds(err, "trailer", content)
}

// encodedKey is another key if it is decoded once too often. A stray % would show the same, and crashes Ceph 16.
const encodedKey = "a%20b"

// partSource returns content of the least size that every store takes as the source of a part.
func partSource(start string) string { return start + strings.Repeat(".", 5<<20) }

func (w *workspace) putEncodedKeys() error {
	return cmp.Or(w.put(encodedKey, partSource("named"), nil), w.put("a b", partSource("other"), nil))
}

func encodedCopySource(w *workspace) (Outcome, error) {
	if err := w.putEncodedKeys(); err != nil {
		return Failed, err
	}
	return w.holds(w.copy(encodedKey, "decoded", nil), "decoded", partSource("named"))
}

// encodedPartSource uses the objects of encodedCopySource.
func encodedPartSource(w *workspace) (Outcome, error) {
	return w.holds(w.upload(inParts{key: "decoded-part", part: w.from(encodedKey, nil)}), "decoded-part", partSource("named"))
}

// cutOffUpload breaks off as the gateway does when the end of a body fails its checks.
func cutOffUpload(w *workspace) (Outcome, error) {
	const sent = 4 << 20
	errCutOff := errors.New("cut off")
	rest, end := io.Pipe()
	end.CloseWithError(errCutOff)
	r := w.request(http.MethodPut, "cut-off", nil)
	r.Content, r.Length = io.MultiReader(bytes.NewReader(make([]byte, sent)), rest), 2*sent
	if _, err := w.send(r); !errors.Is(err, errCutOff) {
		return refusedOrFailed(cmp.Or(err, errors.New("the store responded before it had the body")))
	}
	// Nothing tells when a store has finished with a connection that is gone.
	time.Sleep(time.Second)
	content, err := w.content("cut-off")
	return honouredIf(content == "", Misread, err)
}

// refusedUpload looks for a store that leaves the rest of a refused upload on the connection, where it spoils the next request.
// Stores read some way ahead, and drop a connection on which much is left, so each size is a little above a likely buffer's.
func refusedUpload(w *workspace) (Outcome, error) {
	for _, buffered := range []int{0, 4 << 10, 8 << 10, 16 << 10, 32 << 10} {
		r := w.request(http.MethodPut, "refused", nil)
		r.Query = sigv4.Query{{Name: "partNumber", Value: "0"}, {Name: "uploadId", Value: "none"}}
		r.SetData(bytes.Repeat([]byte("x"), buffered+100))
		if _, err := w.send(r); backend.StatusOf(err) == 0 {
			return Failed, cmp.Or(err, errors.New("the store took a part of an upload that does not exist"))
		}
		if content, _ := w.content("first"); content != "x" {
			return Misread, nil
		}
	}
	return Honoured, nil
}

func bucketSetting(w *workspace) (Outcome, error) {
	root, err := w.read("", "encryption")
	if err != nil && backend.StatusOf(err) != http.StatusNotFound {
		return refusedOrFailed(err)
	}
	return honouredIf(root == nil || root.Name != "ListBucketResult", Misread, nil)
}
