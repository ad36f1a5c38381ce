package agent

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/certsts/certsts/internal/agent/agentenv"
	"github.com/certsts/certsts/internal/s3/sigv4"
)

const checkTimeout = 5 * time.Second

// CheckCredentials returns nil if the credentials endpoint at an address has some.
func CheckCredentials(ctx context.Context, address, token string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+agentenv.CredentialsPath, nil)
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", token)
	return check(request, nil)
}

// CheckListening returns nil if the agent listens at an address. It needs no network beyond loopback. config is nil for plain HTTP.
func CheckListening(ctx context.Context, address string, config *tls.Config) error {
	dialer := &net.Dialer{Timeout: checkTimeout}
	dial := dialer.DialContext
	if config != nil {
		dial = (&tls.Dialer{NetDialer: dialer, Config: config}).DialContext
	}
	conn, err := dial(ctx, "tcp", address)
	if err != nil {
		return err
	}
	return conn.Close()
}

// CheckS3 returns nil if a request gets through the S3 endpoint at an address, and the gateway accepts it.
// It is a request to the STS, which needs no permission and does not count against a policy's limits. config is nil for plain HTTP.
func CheckS3(ctx context.Context, address string, config *tls.Config, key LocalKey) error {
	scheme := "http://"
	if config != nil {
		scheme = "https://"
	}
	query := sigv4.Query{{Name: "Action", Value: "GetCallerIdentity"}, {Name: "Version", Value: "2011-06-15"}}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, scheme+address+"/?"+query.Encode(), nil)
	if err != nil {
		return err
	}
	sigv4.Signer{AccessKey: key.ID, Secret: key.Secret, Region: anyRegion, Service: serviceSTS}.Sign(request, query, sigv4.EmptyPayload, time.Now())
	return check(request, config)
}

// check names the cause, which the kubelet puts into the pod's events.
func check(request *http.Request, config *tls.Config) error {
	response, err := (&http.Client{Timeout: checkTimeout, Transport: &http.Transport{TLSClientConfig: config}}).Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusOK {
		return nil
	}
	body, _ := io.ReadAll(io.LimitReader(response.Body, maxErrorSize)) // the status alone says enough
	var refusal struct {
		Message string
		Error   struct{ Message string }
	}
	if json.Unmarshal(body, &refusal) != nil && xml.Unmarshal(body, &refusal) != nil {
		return fmt.Errorf("the agent responded with %s", response.Status)
	}
	return fmt.Errorf("the agent responded with %s: %s", response.Status, refusal.Message+refusal.Error.Message)
}
