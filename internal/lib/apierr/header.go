package apierr

import (
	"fmt"
	"mime"
	"net/http"
)

// The response to a HEAD has no body, so these headers carry its error.
const (
	headerCode    = "X-Certsts-Error-Code"
	headerMessage = "X-Certsts-Error-Message"
)

// SetHeader puts the code and the start of the message into a response's headers. Text beyond ASCII is encoded as RFC 2047 says.
func (e *Error) SetHeader(header http.Header) {
	header.Set(headerCode, e.Code)
	header.Set(headerMessage, mime.BEncoding.Encode("utf-8", fmt.Sprintf("%.512s", e.Message)))
}

// FromHeader returns what SetHeader has put into a response's headers, or two empty strings.
func FromHeader(header http.Header) (code, message string) {
	message = header.Get(headerMessage)
	if decoded, err := new(mime.WordDecoder).DecodeHeader(message); err == nil {
		message = decoded
	}
	return header.Get(headerCode), message
}
