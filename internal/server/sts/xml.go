package sts

import (
	"cmp"
	"encoding/xml"
	"io"
	"net/http"
	"time"

	"github.com/certsts/certsts/internal/auth"
	"github.com/certsts/certsts/internal/auth/token"
	"github.com/certsts/certsts/internal/lib/apierr"
)

const (
	namespace = "https://sts.amazonaws.com/doc/2011-06-15/"
	// account fills the place of an AWS account, which certsts has none of.
	account = "000000000000"
)

var textXML, noStore = []string{"text/xml"}, []string{"no-store"}

func startResponse(w http.ResponseWriter, status int) {
	w.Header()["Content-Type"], w.Header()["Cache-Control"] = textXML, noStore
	w.WriteHeader(status)
}

// writeCredentials needs no encoder: no value has a character that XML escapes.
func writeCredentials(w http.ResponseWriter, c token.Credentials, requestID string) error {
	startResponse(w, http.StatusOK)
	_, err := io.WriteString(w, xml.Header+
		`<AssumeRoleWithCertificateResponse xmlns="`+namespace+`"><AssumeRoleWithCertificateResult><Credentials>`+
		`<AccessKeyId>`+c.AccessKey+`</AccessKeyId>`+
		`<SecretAccessKey>`+c.SecretKey+`</SecretAccessKey>`+
		`<Expiration>`+c.Expiration.Format(time.RFC3339)+`</Expiration>`+
		`<SessionToken>`+c.SessionToken+`</SessionToken>`+
		`</Credentials></AssumeRoleWithCertificateResult>`+
		`<ResponseMetadata><RequestId>`+requestID+`</RequestId></ResponseMetadata></AssumeRoleWithCertificateResponse>`+"\n")
	return err
}

type identityResponse struct {
	XMLName   xml.Name `xml:"https://sts.amazonaws.com/doc/2011-06-15/ GetCallerIdentityResponse"`
	ARN       string   `xml:"GetCallerIdentityResult>Arn"`
	UserID    string   `xml:"GetCallerIdentityResult>UserId"`
	Account   string   `xml:"GetCallerIdentityResult>Account"`
	RequestID string   `xml:"ResponseMetadata>RequestId"`
}

func writeIdentity(w http.ResponseWriter, caller *auth.Caller, requestID string) error {
	// As at AWS, what follows the role's name is the session's.
	session := cmp.Or(caller.Workload(), caller.Token.AccessKey)
	return writeXML(w, http.StatusOK, identityResponse{
		ARN:    "arn:aws:sts::" + account + ":assumed-role/" + caller.PolicyName + "/" + session,
		UserID: caller.UserName(), Account: account, RequestID: requestID,
	})
}

type errorResponse struct {
	XMLName   xml.Name `xml:"https://sts.amazonaws.com/doc/2011-06-15/ ErrorResponse"`
	Type      string   `xml:"Error>Type"`
	Code      string   `xml:"Error>Code"`
	Message   string   `xml:"Error>Message"`
	RequestID string   `xml:"RequestId"`
}

// WriteError responds with the STS's form of an error.
func (*Handler) WriteError(w http.ResponseWriter, _ *http.Request, requestID string, e *apierr.Error) error {
	fault := "Sender"
	if e.Status >= http.StatusInternalServerError {
		fault = "Receiver"
	}
	return writeXML(w, e.Status, errorResponse{Type: fault, Code: e.Code, Message: e.Message, RequestID: requestID})
}

func writeXML[T identityResponse | errorResponse](w http.ResponseWriter, status int, document T) error {
	body, err := xml.Marshal(document)
	if err != nil {
		return err
	}
	startResponse(w, status)
	_, err = io.WriteString(w, xml.Header+string(body)+"\n")
	return err
}
