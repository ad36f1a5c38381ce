// Package upstream sends requests to the S3 store under the gateway's own key, and
// keeps the store's address and that key out of what comes back.
package upstream

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awsconfig "github.com/aws/aws-sdk-go-v2/config"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/certsts/certsts/internal/metrics"
	"github.com/certsts/certsts/internal/sigv4"
)

// Config says where the store is.
type Config struct {
	Endpoint, Region string
	// Roots is nil for the system's.
	Roots *x509.CertPool
	// Timeout is how long the store may go without taking or giving a byte.
	Timeout time.Duration
}

// A Store is an S3 store, addressed path-style.
type Store struct {
	endpoint    *url.URL
	region      string
	timeout     time.Duration
	transport   *http.Transport
	credentials aws.CredentialsProvider
	lastSigner  atomic.Pointer[sigv4.Signer]

	unreachable, keyRefused, badAnswer, serverErrors prometheus.Counter
}

// New returns a store whose key comes from the AWS default chain.
func New(ctx context.Context, config Config, m *metrics.Requests) (*Store, error) {
	endpoint, err := url.Parse(config.Endpoint)
	if err != nil || endpoint.Scheme != "http" && endpoint.Scheme != "https" || endpoint.Host == "" ||
		endpoint.User != nil || strings.Trim(endpoint.Path, "/") != "" || endpoint.RawQuery != "" {
		// The value is not repeated: it may have a key in it.
		return nil, errors.New("the upstream endpoint must be http://HOST[:PORT] or https://HOST[:PORT], with no path and no key")
	}
	endpoint.Host = strings.TrimSuffix(endpoint.Host, map[string]string{"http": ":80", "https": ":443"}[endpoint.Scheme])
	chain, err := awsconfig.LoadDefaultConfig(ctx, awsconfig.WithRegion(config.Region),
		awsconfig.WithCredentialsCacheOptions(func(o *aws.CredentialsCacheOptions) { o.ExpiryWindow = 5 * time.Minute }))
	if err != nil {
		return nil, fmt.Errorf("loading the AWS configuration for the upstream key: %w", err)
	}
	dial := dialer{config.Roots}
	return &Store{
		endpoint: endpoint, region: config.Region, timeout: config.Timeout, credentials: chain.Credentials,
		// Used without an http.Client, it follows no redirect. It speaks HTTP/1.1, as all stores do.
		transport: &http.Transport{
			Proxy:                 http.ProxyFromEnvironment,
			DialContext:           dial.plain,
			DialTLSContext:        dial.secure,
			TLSClientConfig:       dial.config(""), // for the tunnel through a proxy
			TLSHandshakeTimeout:   dialTimeout,
			ExpectContinueTimeout: time.Second,
			DisableCompression:    true,
			MaxIdleConnsPerHost:   512,
			// Shorter than stores wait, so that a request seldom meets a connection that is closing.
			IdleConnTimeout:        15 * time.Second,
			MaxResponseHeaderBytes: 256 << 10,
			ReadBufferSize:         16 << 10,
			WriteBufferSize:        16 << 10,
		},
		unreachable: m.UpstreamErrors("unreachable"), keyRefused: m.UpstreamErrors("key"),
		badAnswer: m.UpstreamErrors("bad_answer"), serverErrors: m.UpstreamErrors("server_error"),
	}, nil
}

func (s *Store) signer(ctx context.Context) (*sigv4.Signer, error) {
	key, err := s.credentials.Retrieve(ctx)
	if err != nil {
		return nil, err
	}
	signer := s.lastSigner.Load()
	if signer == nil || signer.AccessKey != key.AccessKeyID || signer.SessionToken != key.SessionToken || signer.Secret.Reveal() != key.SecretAccessKey {
		signer = &sigv4.Signer{AccessKey: key.AccessKeyID, Secret: sigv4.NewSecret(key.SecretAccessKey), SessionToken: key.SessionToken, Region: s.region}
		s.lastSigner.Store(signer)
	}
	return signer, nil
}

// IsOwnKey reports whether text is the gateway's access key, which some stores show as an owner's id.
func (s *Store) IsOwnKey(text string) bool {
	signer := s.lastSigner.Load()
	return signer != nil && text == signer.AccessKey
}

// Scrub takes the store's address and the gateway's key out of a message.
func (s *Store) Scrub(message string) string {
	private := []string{s.endpoint.Host, s.endpoint.Hostname()}
	if signer := s.lastSigner.Load(); signer != nil {
		private = append(private, signer.SessionToken, signer.Secret.Reveal(), signer.AccessKey)
	}
	for _, text := range private {
		if text != "" {
			message = strings.ReplaceAll(message, text, "(upstream)")
		}
	}
	return message
}
