// Package apierr is the error that a client is shown: a status, a code and a
// public message, with a private cause that only the log gets.
package apierr

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
)

// A Kind is an error code with the HTTP status that goes with it.
type Kind struct {
	Status int
	Code   string
}

// The kinds that more than one package responds with.
var (
	AccessDenied       = Kind{http.StatusForbidden, "AccessDenied"}
	EntityTooLarge     = Kind{http.StatusBadRequest, "EntityTooLarge"}
	IncompleteBody     = Kind{http.StatusBadRequest, "IncompleteBody"}
	InternalError      = Kind{http.StatusInternalServerError, "InternalError"}
	InvalidArgument    = Kind{http.StatusBadRequest, "InvalidArgument"}
	InvalidRequest     = Kind{http.StatusBadRequest, "InvalidRequest"}
	MethodNotAllowed   = Kind{http.StatusMethodNotAllowed, "MethodNotAllowed"}
	NotImplemented     = Kind{http.StatusNotImplemented, "NotImplemented"}
	RequestTimeout     = Kind{http.StatusBadRequest, "RequestTimeout"}
	ServiceUnavailable = Kind{http.StatusServiceUnavailable, "ServiceUnavailable"}
	SlowDown           = Kind{http.StatusServiceUnavailable, "SlowDown"}
)

// HeaderNeedsNewCredentials marks a refusal after which the client needs new credentials. The response to a HEAD has no code to say so.
const HeaderNeedsNewCredentials = "X-Certsts-Credentials-Ended"

// Error is a refusal or a failure on its way to a client.
type Error struct {
	Kind
	// Message is for the client: it names the cause, but no other tenant and no secret.
	Message string
	// Cause is for the log.
	Cause error
}

// New returns an error of this kind with a fixed message.
func (k Kind) New(message string) *Error { return &Error{Kind: k, Message: message} }

// Newf returns an error of this kind with a formatted message.
func (k Kind) Newf(format string, args ...any) *Error { return k.New(fmt.Sprintf(format, args...)) }

// Because returns a copy of the error with a private cause.
func (e *Error) Because(cause error) *Error {
	return &Error{Kind: e.Kind, Message: e.Message, Cause: cause}
}

func (e *Error) Error() string {
	if e.Cause == nil {
		return e.Message
	}
	return e.Message + " (" + e.Cause.Error() + ")"
}

func (e *Error) Unwrap() error { return e.Cause }

// From returns the Error within err. Any other error is a fault of ours, and its
// text stays private.
func From(err error) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	return InternalError.New("the server failed; its log has the cause under this request id").Because(err)
}

// Quote makes a client's text fit for a message: quoted, escaped and short.
func Quote(text string) string {
	const limit = 256
	if len(text) > limit {
		return strconv.Quote(text[:limit]) + "..."
	}
	return strconv.Quote(text)
}

// HeaderRevokedNothing is set on the 204 response to a revocation that could end no credentials. Its value says why.
const HeaderRevokedNothing = "X-Certsts-Revoked-Nothing"
