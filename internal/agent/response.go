package agent

import (
	"bytes"
	"html"
	"io"
	"net/http"
	"strings"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/wire"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

const (
	headerRequestID = "X-Amz-Request-Id"
	// maxErrorSize is how much of a refusal is searched for its code and message.
	maxErrorSize = 2 << 10
)

// peekFailure reads what an error response says, and leaves its body whole.
func peekFailure(response *http.Response) failure {
	f := failure{status: response.StatusCode, requestID: response.Header.Get(headerRequestID)}
	if f.code, f.reason = apierr.FromHeader(response.Header); f.code != "" {
		return f
	}
	start, _ := io.ReadAll(io.LimitReader(response.Body, maxErrorSize)) // the relay meets any error again
	response.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(start), response.Body), response.Body}
	// The document may be cut short, so it is not parsed.
	element := func(name string) string {
		_, rest, _ := strings.Cut(string(start), "<"+name+">")
		text, _, _ := strings.Cut(rest, "<")
		return html.UnescapeString(text)
	}
	f.code, f.reason = element("Code"), element("Message")
	return f
}

// hasEnded reports whether a response says that the credentials have ended. AIStor and
// earlier releases send no header for that, and then the error's code has to do.
func hasEnded(response *http.Response) bool {
	if response.StatusCode != http.StatusForbidden && response.StatusCode != http.StatusBadRequest {
		return false
	}
	if response.Header[apierr.HeaderNeedsNewCredentials] != nil {
		return true
	}
	code := peekFailure(response).code
	return code == "InvalidAccessKeyId" || code == "ExpiredToken" || code == "InvalidTokenId"
}

// relay passes on the gateway's response. An error means that the caller has only a part of it.
func relay(w http.ResponseWriter, r *http.Request, response *http.Response, closing bool) error {
	wire.ContinueIfEmpty(w, r, response.StatusCode)
	header := w.Header()
	header["Content-Type"] = nil // the gateway's, or none: never a guess
	for name, values := range response.Header {
		if !isHopByHop(name) {
			header[wire.ResponseSpelling(name)] = values
		}
	}
	if closing {
		header.Set("Connection", "close")
	}
	w.WriteHeader(response.StatusCode)
	var to io.Writer = w
	if response.ContentLength < 0 {
		// While a long copy runs the store sends spaces, which keep the caller waiting.
		to = flushingWriter{w}
	}
	_, err := wire.Copy(to, response.Body)
	return err
}

type flushingWriter struct{ w http.ResponseWriter }

func (f flushingWriter) Write(p []byte) (int, error) {
	n, err := f.w.Write(p)
	if err == nil {
		err = http.NewResponseController(f.w).Flush()
	}
	return n, err
}

// writeError responds with the agent's own error, in the STS's form if the request is for the STS.
func writeError(w http.ResponseWriter, r *http.Request, f failure, closing bool) {
	wire.ContinueIfEmpty(w, r, f.status)
	code, message, id := xmltree.Leaf("Code", f.code), xmltree.Leaf("Message", f.reason), xmltree.Leaf("RequestId", f.requestID)
	root := xmltree.Branch("Error", code, message, id)
	if isForSTS(r) {
		root = xmltree.Branch("ErrorResponse", xmltree.Branch("Error", code, message), id)
	}
	w.Header().Set(headerRequestID, f.requestID)
	if f.status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	if closing {
		w.Header().Set("Connection", "close")
	}
	_ = wire.WriteXML(w, f.status, root.Encode()) // a caller that is gone needs no response
}
