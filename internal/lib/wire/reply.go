package wire

import (
	"io"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"time"
)

const (
	// DrainPause is how long the next bytes of a refused body are waited for.
	DrainPause = 2 * time.Second
	// maxDrained is above S3's largest upload.
	maxDrained = 6 << 30
	// strangerTime is how long the body of a caller without credentials is read.
	strangerTime = 10 * time.Second
)

// Drain sends a refusal, and then reads the rest of the body for as long as it comes. boto3 and
// many others read no response until they have sent all, and would see only a broken connection.
// A client that has read the response closes, which ends this at once.
//
// The body must be net/http's own, which may be read beside a reader that the handler left behind.
func Drain(w http.ResponseWriter, body io.Reader, pause time.Duration, authenticated bool) {
	control, began := http.NewResponseController(w), time.Now()
	if control.Flush() != nil {
		return
	}
	buffer := make([]byte, 32<<10)
	for left := int64(maxDrained); left > 0 && (authenticated || time.Since(began) < strangerTime); {
		if control.SetReadDeadline(time.Now().Add(pause)) != nil {
			return
		}
		n, err := body.Read(buffer)
		left -= int64(n)
		if err != nil {
			return
		}
	}
}

// ContinueIfEmpty comes before the final status of a request. net/http sends no 100 Continue for an
// empty body. botocore then takes the final response for it, and stalls on its next request.
func ContinueIfEmpty(w http.ResponseWriter, r *http.Request, status int) {
	if expect := r.Header["Expect"]; r.ContentLength != 0 || expect == nil || !strings.EqualFold(expect[0], "100-continue") {
		return
	}
	header := w.Header()
	if status >= http.StatusBadRequest {
		header.Set("Connection", "close")
		return
	}
	final := header.Clone()
	clear(header)
	w.WriteHeader(http.StatusContinue)
	maps.Copy(header, final)
}

// ResponseSpelling returns a header's name as S3 sends it. botocore hands the names of metadata on as they come.
func ResponseSpelling(name string) string {
	switch {
	case name == "Etag":
		return "ETag"
	case strings.HasPrefix(name, "X-Amz-Meta-"):
		return strings.ToLower(name)
	}
	return name
}

// WriteXML responds with a whole document.
func WriteXML(w http.ResponseWriter, status int, document []byte) error {
	w.Header().Set("Content-Type", "application/xml")
	w.Header().Set("Content-Length", strconv.Itoa(len(document)))
	w.WriteHeader(status)
	_, err := w.Write(document)
	return err
}
