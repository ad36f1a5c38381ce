// Package agent keeps credentials fresh, and hands them to AWS SDKs as a
// container-credentials endpoint does.
package agent

import (
	"context"
	"crypto/subtle"
	"encoding/json"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"os"
	"sync/atomic"
	"time"

	"github.com/certsts/certsts/internal/client"
)

// Path is where the credentials are.
const Path = "/credentials"

const (
	pollInterval = time.Second
	firstRetry   = 500 * time.Millisecond
	longestRetry = 15 * time.Second
)

// An Agent serves one certificate's credentials.
type Agent struct {
	client *client.Client
	login  client.Login
	token  string
	log    *slog.Logger

	latest atomic.Pointer[attempt]
	tried  chan struct{}
}

// An attempt is the last credentials, and why there are no newer ones.
type attempt struct {
	credentials client.Credentials
	err         error
}

// Start returns an agent that refreshes until ctx ends. Callers must show the token.
func Start(ctx context.Context, c *client.Client, login client.Login, token string, log *slog.Logger) *Agent {
	a := &Agent{client: c, login: login, token: token, log: log, tried: make(chan struct{})}
	go a.run(ctx)
	return a
}

func (a *Agent) run(ctx context.Context) {
	var last attempt
	for retry := firstRetry; ctx.Err() == nil; {
		certificate := a.certificate()
		credentials, err := a.client.Login(ctx, a.login)
		var pause time.Duration
		if last.err = err; err != nil {
			pause, retry = jitter(retry), min(2*retry, longestRetry)
			a.log.Warn("cannot get credentials; any that have not expired are still served", "error", err, "retryIn", pause.Round(time.Millisecond).String())
		} else {
			// Half their life leaves the other half to ride out an outage of the STS.
			last.credentials, pause, retry = credentials, max(jitter(time.Until(credentials.Expiration)/2), firstRetry), firstRetry
			a.log.Info("credentials refreshed", "accessKey", credentials.AccessKeyID, "expires", credentials.Expiration)
		}
		if a.latest.Swap(new(last)) == nil {
			close(a.tried)
		}
		a.wait(ctx, pause, certificate)
	}
}

// jitter keeps a fleet that started together from refreshing together.
func jitter(d time.Duration) time.Duration {
	return time.Duration(float64(d) * (0.8 + 0.4*rand.Float64()))
}

// wait ends early when the certificate is renewed, since the old one may be about to be revoked.
// It goes by the wall clock, which also runs while a machine sleeps.
func (a *Agent) wait(ctx context.Context, pause time.Duration, certificate string) {
	for end := time.Now().Add(pause).Round(0); time.Until(end) > 0 && a.certificate() == certificate; {
		select {
		case <-time.After(min(pollInterval, time.Until(end))):
		case <-ctx.Done():
			return
		}
	}
}

func (a *Agent) certificate() string {
	text, _ := os.ReadFile(a.client.CertFile) // Login reports a file that cannot be read
	return string(text)
}

type answer struct {
	AccessKeyID     string    `json:"AccessKeyId,omitempty"`
	SecretAccessKey string    `json:"SecretAccessKey,omitempty"`
	Token           string    `json:"Token,omitempty"`
	Expiration      time.Time `json:"Expiration,omitzero"`
	// SDKs show these two of an error.
	Code    string `json:"code,omitempty"`
	Message string `json:"message,omitempty"`
}

func (a *Agent) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	status, body := a.answer(r)
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // a caller that is gone will ask again
}

func (a *Agent) answer(r *http.Request) (int, answer) {
	if subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte(a.token)) != 1 {
		return http.StatusUnauthorized, answer{Code: "Unauthorized", Message: "send the token file's content: set AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE or AWS_CONTAINER_AUTHORIZATION_TOKEN"}
	}
	if r.Method != http.MethodGet || r.URL.Path != Path {
		return http.StatusNotFound, answer{Code: "NotFound", Message: "the agent answers only GET " + Path}
	}
	select {
	case <-a.tried:
	case <-r.Context().Done():
		return http.StatusServiceUnavailable, answer{}
	}
	latest := a.latest.Load()
	c := latest.credentials
	if time.Now().Before(c.Expiration) {
		return http.StatusOK, answer{AccessKeyID: c.AccessKeyID, SecretAccessKey: c.SecretAccessKey, Token: c.SessionToken, Expiration: c.Expiration}
	}
	message := "the agent has no credentials that are still valid"
	if latest.err != nil {
		message += ": " + latest.err.Error()
	}
	return http.StatusServiceUnavailable, answer{Code: "NoCredentials", Message: message}
}
