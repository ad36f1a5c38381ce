package agent

import (
	"crypto/subtle"
	"encoding/json"
	"log/slog"
	"net/http"
	"time"

	"github.com/certsts/certsts/internal/agent/agentenv"
)

// A CredentialsEndpoint hands the credentials to AWS SDKs, as the endpoint of a container does.
type CredentialsEndpoint struct {
	credentials *Credentials
	token       string
	failures    *failureLog
}

// NewCredentialsEndpoint takes the token that callers must show.
func NewCredentialsEndpoint(credentials *Credentials, token string, log *slog.Logger) *CredentialsEndpoint {
	return &CredentialsEndpoint{credentials: credentials, token: token, failures: newFailureLog(log)}
}

type credentialsResponse struct {
	AccessKeyID     string    `json:"AccessKeyId,omitempty"`
	SecretAccessKey string    `json:"SecretAccessKey,omitempty"`
	Token           string    `json:"Token,omitempty"`
	Expiration      time.Time `json:"Expiration,omitzero"`
	// SDKs show these two of an error.
	Code    string `json:"code,omitempty"`
	Message string `json:"message,omitempty"`
}

func (e *CredentialsEndpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.ContentLength != 0 {
		// No request here has a body, and net/http would wait for all of it.
		w.Header().Set("Connection", "close")
		defer func() { _ = http.NewResponseController(w).SetReadDeadline(time.Now()) }() // it fails only on a closed connection
	}
	status, body := e.respond(r)
	if status != http.StatusOK {
		e.failures.record(r, failure{status: status, code: body.Code, reason: body.Message})
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // a caller that is gone will ask again
}

func (e *CredentialsEndpoint) respond(r *http.Request) (int, credentialsResponse) {
	if subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte(e.token)) != 1 {
		return http.StatusUnauthorized, credentialsResponse{
			Code: "Unauthorized", Message: "send the token file's content: set AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE or AWS_CONTAINER_AUTHORIZATION_TOKEN",
		}
	}
	if r.Method != http.MethodGet || r.URL.Path != agentenv.CredentialsPath {
		return http.StatusNotFound, credentialsResponse{Code: "NotFound", Message: "the agent serves only GET " + agentenv.CredentialsPath}
	}
	c := e.credentials.usable(r.Context())
	if c.valid() {
		return http.StatusOK, credentialsResponse{AccessKeyID: c.AccessKeyID, SecretAccessKey: c.SecretAccessKey, Token: c.SessionToken, Expiration: c.Expiration}
	}
	message := "the agent has no credentials that are still valid"
	if c.err != nil {
		message += ": " + c.err.Error()
	}
	return http.StatusServiceUnavailable, credentialsResponse{Code: "NoCredentials", Message: message}
}
