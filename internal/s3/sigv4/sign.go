package sigv4

import (
	"cmp"
	"encoding/hex"
	"net/http"
	"slices"
	"strings"
	"time"
)

// A Signer signs requests in their Authorization header.
type Signer struct {
	AccessKey    string
	Secret       *Secret
	SessionToken string
	Region       string
	// Service is s3 if it is empty.
	Service string
	// KeepsSpaces is for a server that does not fold the runs of blanks in a header's value.
	KeepsSpaces bool
}

// Sign signs the host, the x-amz- headers, Content-MD5 and Content-Type, and nothing that a proxy
// or net/http may add or change. The query must be the one in the request's URL.
func (s Signer) Sign(r *http.Request, query Query, payloadHash string, now time.Time) {
	timestamp := now.UTC().Format(timeFormat)
	r.Header[paramDate], r.Header[paramContentSHA256] = []string{timestamp}, []string{payloadHash}
	if s.SessionToken != "" {
		r.Header[paramToken] = []string{s.SessionToken}
	}
	names := append(make([]string, 0, 16), "host")
	for name := range r.Header {
		if strings.HasPrefix(name, "X-Amz-") || name == "Content-Md5" || name == "Content-Type" {
			names = append(names, strings.ToLower(name))
		}
	}
	slices.Sort(names)
	c := canonicalRequest{r, EscapePath(r.URL.Path), query, strings.Join(names, ";"), payloadHash, s.KeepsSpaces}
	sc := scope(timestamp[:dateLength] + "/" + s.Region + "/" + cmp.Or(s.Service, "s3") + "/" + terminator)
	signature := s.Secret.signingKey(sc).sign("", timestamp, c.digest())
	r.Header["Authorization"] = []string{algorithm + " Credential=" + s.AccessKey + "/" + string(sc) +
		", SignedHeaders=" + c.signedHeaders + ", Signature=" + hex.EncodeToString(signature[:])}
}
