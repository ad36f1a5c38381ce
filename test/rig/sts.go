package rig

import (
	"crypto/tls"
	"encoding/xml"
	"net/http"
	"net/url"

	"github.com/certsts/certsts/internal/agent/stsclient"
	"github.com/certsts/certsts/test/expect"
)

// Credentials are temporary credentials, or without a token the store's key.
type Credentials = stsclient.Credentials

// AssumeQuery is the least query of AssumeRoleWithCertificate.
const AssumeQuery = "Action=AssumeRoleWithCertificate&Version=2011-06-15"

// Param encodes one more parameter.
func Param(name, value string) string { return "&" + name + "=" + url.QueryEscape(value) }

// Assume calls AssumeRoleWithCertificate on a new connection, with more parameters if any.
func (s *Server) Assume(t T, cert *tls.Certificate, params string) Response {
	t.Helper()
	c := s.Client(t, cert)
	defer c.CloseIdleConnections()
	return s.AssumeOn(t, c, params)
}

// AssumeOn is Assume on a client's own connections.
func (s *Server) AssumeOn(t T, c *http.Client, params string) Response {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "https://"+s.STS+"/?"+AssumeQuery+params, nil)
	expect.NoError(t, err)
	return Send(t, c, request)
}

// Login is Assume where it must succeed.
func (s *Server) Login(t T, cert *tls.Certificate, params string) Credentials {
	t.Helper()
	return s.Assume(t, cert, params).Credentials(t)
}

// Credentials returns those of a response that must have some.
func (a Response) Credentials(t T) Credentials {
	t.Helper()
	var parsed struct {
		Credentials Credentials `xml:"AssumeRoleWithCertificateResult>Credentials"`
	}
	expect.NoError(t, xml.Unmarshal([]byte(a.OK(t).Body), &parsed))
	NoteCredentials(parsed.Credentials)
	return parsed.Credentials
}
