package upstream

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/certsts/certsts/internal/apierr"
	"github.com/certsts/certsts/internal/xmltree"
)

var (
	badGateway = apierr.Kind{Status: http.StatusBadGateway, Code: "BadGateway"}
	errorCode  = regexp.MustCompile(`^[A-Za-z0-9._]{1,64}$`)
)

// keyCodes are the errors that are about the gateway's own key or signature. A client
// that saw one would throw its good credentials away.
var keyCodes = []string{
	"AccountProblem", "AuthorizationHeaderMalformed", "ExpiredToken", "InvalidAccessKeyId", "InvalidClientTokenId",
	"InvalidRegion", "InvalidSecurity", "InvalidToken", "InvalidTokenId", "NotSignedUp", "RequestTimeTooSkewed",
	"SignatureDoesNotMatch", "TokenRefreshRequired", "UserSuspended",
}

// A Refusal is the store's own answer to a call, such as NoSuchKey, fit to pass on.
type Refusal struct {
	Err    *apierr.Error
	Header http.Header
}

func (r *Refusal) Error() string { return r.Err.Error() }
func (r *Refusal) Unwrap() error { return r.Err }

// BadAnswer is the error for an answer that is not S3.
func (s *Store) BadAnswer(cause error) error {
	if known, ok := errors.AsType[*apierr.Error](cause); ok {
		return known
	}
	s.badAnswer.Inc()
	return badGateway.New("the store behind the gateway gave an answer that cannot be used; the gateway's log says why").Because(cause)
}

func (s *Store) judge(out *http.Request, response *http.Response, watch *watch) error {
	unsent, contentErr := watch.content()
	switch status := response.StatusCode; {
	case contentErr != nil:
		return apierr.FromBody(contentErr)
	case status/100 == 2 && unsent:
		return s.BadAnswer(errors.New("it reported success before it had the whole body"))
	case status/100 == 2 || status == http.StatusNotModified:
		return nil
	case status < http.StatusBadRequest || status > 599:
		return s.BadAnswer(fmt.Errorf("it answered %d; for a redirect, check --upstream-endpoint and --upstream-region", status))
	case out.Method == http.MethodHead:
		// There is no body to tell by. The gateway's key may do everything, so a 403
		// is about that key, unless the client brought an encryption key or expects an owner.
		code := strings.ReplaceAll(http.StatusText(status), " ", "")
		if status == http.StatusForbidden && out.Header.Get("X-Amz-Server-Side-Encryption-Customer-Key")+out.Header.Get("X-Amz-Expected-Bucket-Owner") == "" {
			code = "InvalidAccessKeyId"
		}
		return s.refusal(response, code, "")
	}
	_, err := s.Document(response)
	if err == nil {
		err = s.BadAnswer(fmt.Errorf("it answered %d without an S3 error", response.StatusCode))
	}
	return err
}

// Document reads a response's XML. An Error document is an error whatever the status,
// since a store may fail after it has sent 200.
func (s *Store) Document(response *http.Response) (*xmltree.Element, error) {
	data, err := io.ReadAll(io.LimitReader(response.Body, xmltree.MaxSize))
	if err != nil {
		return nil, err
	}
	root, err := xmltree.Parse(data)
	if err != nil {
		return nil, s.BadAnswer(fmt.Errorf("it answered %d with bad XML: %s", response.StatusCode, s.Scrub(err.Error())))
	}
	if root.Name != "Error" {
		return root, nil
	}
	if !errorCode.MatchString(root.Get("Code")) {
		return nil, s.BadAnswer(fmt.Errorf("it answered %d with an error that has no code", response.StatusCode))
	}
	return nil, s.refusal(response, root.Get("Code"), root.Get("Message"))
}

func (s *Store) refusal(response *http.Response, code, message string) error {
	status, message := response.StatusCode, s.Scrub(message)
	if slices.Contains(keyCodes, code) || status == http.StatusUnauthorized {
		s.keyRefused.Inc()
		return badGateway.New("the store refused the gateway's own key; your credentials are fine, and the gateway's log says more").
			Because(fmt.Errorf("the store answered %d %s: %s", status, code, message))
	}
	if status < http.StatusBadRequest {
		status = http.StatusInternalServerError
	}
	if status >= http.StatusInternalServerError && status != http.StatusNotImplemented {
		s.serverErrors.Inc()
	}
	if code == "AccessDenied" {
		message = "the policy allows this call, but the store denied it: " + message
	}
	return &Refusal{apierr.Kind{Status: status, Code: code}.New(message), response.Header}
}
