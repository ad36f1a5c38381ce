package rig

import (
	"cmp"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"net/http"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go/logging"
	"github.com/minio/minio-go/v7"
	miniocredentials "github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/certsts/certsts/test/expect"
)

// Region is the one that the rig's clients sign for.
const Region = "us-east-1"

// AWSKey returns credentials as the AWS SDK takes them.
func AWSKey(c Credentials) aws.Credentials {
	return aws.Credentials{AccessKeyID: c.AccessKeyID, SecretAccessKey: c.SecretAccessKey, SessionToken: c.SessionToken}
}

// S3Client returns the AWS SDK's client, with the settings that its default configuration has.
func S3Client(endpoint string, client aws.HTTPClient, c Credentials) *s3.Client {
	return s3.New(s3.Options{
		BaseEndpoint: &endpoint, Region: Region, HTTPClient: client, Logger: logging.Nop{},
		Credentials:                credentials.StaticCredentialsProvider{Value: AWSKey(c)},
		RequestChecksumCalculation: aws.RequestChecksumCalculationWhenSupported,
		ResponseChecksumValidation: aws.ResponseChecksumValidationWhenSupported,
	})
}

// SDK returns the AWS SDK's client for the gateway.
func (s *Server) SDK(c Credentials) *s3.Client {
	return S3Client(s.URL(), awshttp.NewBuildableClient().WithTransportOptions(func(transport *http.Transport) {
		transport.TLSClientConfig.RootCAs = s.Roots
	}), c)
}

// Minio returns minio-go's client, which gets its credentials with its own certificate identity.
func (s *Server) Minio(t T, cert *tls.Certificate) *minio.Client {
	t.Helper()
	identity, err := miniocredentials.NewSTSCertificateIdentity("https://"+s.STS, *cert)
	expect.NoError(t, err)
	transport, err := minio.DefaultTransport(true)
	expect.NoError(t, err)
	transport.TLSClientConfig.RootCAs = s.Roots
	t.Cleanup(transport.CloseIdleConnections)
	client, err := minio.New(s.STS, &minio.Options{Creds: identity, Secure: true, Transport: transport})
	expect.NoError(t, err)
	return client
}

// Signer returns the AWS SDK's, so that the server's code is never checked against itself.
// It is a new one, since a signer remembers the secret of each access key.
func Signer() *v4.Signer {
	return v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
}

// Hash returns the payload hash of a body.
func Hash(body string) string {
	sum := sha256.Sum256([]byte(body))
	return hex.EncodeToString(sum[:])
}

// Sign signs a request, whose x-amz-content-sha256 is set, in its header.
func Sign(t T, request *http.Request, c Credentials, at time.Time) *http.Request {
	t.Helper()
	return signFor(t, request, c, Region, at)
}

func signFor(t T, request *http.Request, c Credentials, region string, at time.Time) *http.Request {
	t.Helper()
	// The signer also rewrites the query, which must go out as the test spelt it.
	defer func(query string) { request.URL.RawQuery = query }(request.URL.RawQuery)
	expect.NoError(t, Signer().SignHTTP(t.Context(), AWSKey(c), request, request.Header.Get("X-Amz-Content-Sha256"), "s3", region, at))
	return request
}

// Request returns an unsigned request for a route such as "PUT /bucket/key?tagging".
// Each header is "Name: value".
func (s *Server) Request(t T, route, body string, headers ...string) *http.Request {
	t.Helper()
	return NewRequest(t, s.URL(), route, body, headers...)
}

// NewRequest is Server.Request for any endpoint.
func NewRequest(t T, endpoint, route, body string, headers ...string) *http.Request {
	t.Helper()
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequestWithContext(t.Context(), method, endpoint+path, strings.NewReader(body))
	expect.NoError(t, err)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Add(name, value)
	}
	request.Header.Set("X-Amz-Content-Sha256", cmp.Or(request.Header.Get("X-Amz-Content-Sha256"), Hash(body)))
	return request
}

// Call signs and sends a Request.
func (s *Server) Call(t T, c Credentials, route, body string, headers ...string) Response {
	t.Helper()
	return Send(t, s.HTTP, Sign(t, s.Request(t, route, body, headers...), c, time.Now()))
}
