package agent

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/certsts/certsts/internal/agent/stsclient"
	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/wire"
	"github.com/certsts/certsts/internal/s3/xmltree"
)

const (
	// maxTries bounds how often one request is sent: with ended credentials, to a replica that is stopping, and for good.
	maxTries = 4
	// maxErrorSize is how much of a refusal is searched for its code.
	maxErrorSize = 2 << 10
	// continueTimeout is how long streamed content waits for the gateway's 100 Continue. The gateway always
	// responds, and content that has begun cannot be sent again, so this outlasts a gateway that is only busy.
	continueTimeout = 30 * time.Second
)

// An S3Endpoint serves S3 to callers that sign with a local key, and forwards their requests
// under the agent's credentials. It authorizes nothing: the gateway's responses come back as they are.
type S3Endpoint struct {
	credentials *Credentials
	key         LocalKey
	transport   http.RoundTripper
	log         *slog.Logger
}

// NewS3Endpoint returns one that calls the server that the credentials are from. It shows that no certificate, so no caller can log in through it.
func NewS3Endpoint(credentials *Credentials, key LocalKey, log *slog.Logger) *S3Endpoint {
	transport := wire.NewTransport(credentials.client.Roots, continueTimeout)
	return &S3Endpoint{credentials: credentials, key: key, transport: transport, log: log}
}

func (e *S3Endpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c, err := e.authenticate(r)
	var response *http.Response
	if err == nil {
		response, err = e.send(c) //nolint:bodyclose // relay closes it
	}
	// From here on nothing else reads the caller's body.
	unread := r.ContentLength != 0 && (c == nil || !c.content.finish())
	if err != nil {
		e.log.Debug("a request failed", "error", err)
		wire.ContinueIfEmpty(w, r, apierr.From(err).Status)
		writeError(w, apierr.From(err), c, unread)
	} else {
		relay(w, r, response, unread)
	}
	if unread {
		wire.Drain(w, r.Body, wire.DrainPause, c != nil)
	}
}

// send repeats a request, for as long as its content allows, where the fault is neither the caller's nor final.
func (e *S3Endpoint) send(c *request) (*http.Response, error) {
	ctx, renewed := c.request.Context(), false
	credentials := e.credentials.current(ctx)
	if !credentials.valid() {
		credentials = e.credentials.replace(ctx, credentials)
		if !credentials.valid() {
			return nil, noCredentials(credentials.err)
		}
	}
	for try := 1; ; try++ {
		response, err := e.transport.RoundTrip(c.outgoing(e.credentials.client.Endpoint, credentials))
		if contentErr := c.content.failure(); contentErr != nil {
			closeIfAny(response)
			return nil, contentErr
		}
		switch {
		case err != nil && (try >= maxTries || !c.mayRepeatAfter(err) || !c.content.rewind() || !pauseAfter(ctx, try)):
			return nil, apierr.ServiceUnavailable.Newf("the agent cannot reach the gateway: %v", e.credentials.client.Explain(err))
		case err != nil:
			continue
		case !hasEnded(response) || renewed:
			return response, nil
		}
		closeIfAny(response)
		canRepeat := c.content.rewind()
		credentials, renewed = e.credentials.replace(ctx, credentials), true
		if credentials.err != nil {
			return nil, noCredentials(credentials.err)
		}
		if !canRepeat {
			return nil, apierr.ServiceUnavailable.New("the agent's credentials had ended, and it has new ones; try again")
		}
	}
}

// pauseAfter gives a Service time to drop a replica that is gone. It reports whether the caller still waits.
func pauseAfter(ctx context.Context, try int) bool {
	select {
	case <-time.After(time.Duration((try-1)*(try-1)) * 250 * time.Millisecond):
		return true
	case <-ctx.Done():
		return false
	}
}

func closeIfAny(response *http.Response) {
	if response != nil {
		_ = response.Body.Close()
	}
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
	start, _ := io.ReadAll(io.LimitReader(response.Body, maxErrorSize)) // the relay meets any error again
	response.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(start), response.Body), response.Body}
	_, rest, _ := strings.Cut(string(start), "<Code>")
	code, _, _ := strings.Cut(rest, "<")
	return code == "InvalidAccessKeyId" || code == "ExpiredToken" || code == "InvalidTokenId"
}

// noCredentials passes on the STS's refusal of the certificate. Any other cause may pass, and gets a response that SDKs retry.
func noCredentials(cause error) error {
	if refusal, ok := errors.AsType[*stsclient.Refusal](cause); ok && refusal.Status < http.StatusInternalServerError && refusal.Code != "" {
		return apierr.Kind{Status: refusal.Status, Code: refusal.Code}.New("the agent's certificate gets no credentials: " + refusal.Error())
	}
	return apierr.ServiceUnavailable.Newf("the agent has no credentials: %v", cause)
}

func relay(w http.ResponseWriter, r *http.Request, response *http.Response, closing bool) {
	defer response.Body.Close()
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
	if _, err := wire.Copy(to, response.Body); err != nil {
		// Breaking the connection is the only way left to say that the response is not whole.
		panic(http.ErrAbortHandler)
	}
}

type flushingWriter struct{ w http.ResponseWriter }

func (f flushingWriter) Write(p []byte) (int, error) {
	n, err := f.w.Write(p)
	if err == nil {
		err = http.NewResponseController(f.w).Flush()
	}
	return n, err
}

// writeError uses the STS's form for a request to the STS. The request is nil if it was not admitted.
func writeError(w http.ResponseWriter, e *apierr.Error, c *request, closing bool) {
	root := xmltree.Branch("Error", xmltree.Leaf("Code", e.Code), xmltree.Leaf("Message", e.Message))
	if c != nil && c.service == serviceSTS {
		root = xmltree.Branch("ErrorResponse", root)
	}
	if e.Status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	if closing {
		w.Header().Set("Connection", "close")
	}
	_ = wire.WriteXML(w, e.Status, root.Encode()) // a caller that is gone needs no response
}
