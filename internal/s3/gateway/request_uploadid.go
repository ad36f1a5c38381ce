package gateway

import (
	"encoding/base64"
	"encoding/json"
	"net/http"
	"strings"

	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/s3/backend"
)

// The gateway keeps no state for a multipart upload. What its later requests need to know of its creation travels in the upload id,
// around the store's own id. Most uploads need nothing, and keep the store's id.
const (
	// conditionalID begins version 1, for an upload that was created with a precondition:
	// "certsts1.ETAG.ID", where ETAG is in base64url and empty for If-None-Match, and ID is the store's.
	// minio-go states its precondition only at the creation, but it must hold at the completion.
	// A client that edits the id gains nothing, since the completion is authorized with what it then asks.
	conditionalID = "certsts1."

	// signedID begins version 2, for an upload whose later requests the policy allows only with the condition keys of its creation:
	// "certsts2.KEYS.SIGNATURE.ID", where KEYS is a JSON object in base64url, and ID is the store's or of version 1.
	// The signature is made with the token key, and covers the bucket, the key, KEYS and ID.
	signedID = "certsts2."

	// maxSignedKeys is for KEYS. It leaves room in a parameter for the longest ID.
	maxSignedKeys = 2560
)

// A signer signs and verifies with the key that all replicas share.
type signer interface {
	SignUpload(message string) string
	VerifyUpload(message, signature string) bool
}

func conditionalUploadID(p backend.Precondition, storeID string) string {
	return conditionalID + base64.RawURLEncoding.EncodeToString([]byte(p.ETag)) + "." + storeID
}

func encodeCreationKeys(keys policy.Values) (string, error) {
	data, _ := json.Marshal(keys) // strings cannot fail
	if encoded := base64.RawURLEncoding.EncodeToString(data); len(encoded) <= maxSignedKeys {
		return encoded, nil
	}
	return "", apierr.InvalidArgument.Newf("the headers that the policy tests have more than %d bytes, which is the limit for a multipart upload", maxSignedKeys*3/4)
}

func (r *request) signedUploadID(encodedKeys, id string) string {
	return signedID + encodedKeys + "." + r.signer.SignUpload(r.uploadMessage(encodedKeys, id)) + "." + id
}

// uploadMessage is unambiguous, since only its last part can have a space.
func (r *request) uploadMessage(encodedKeys, id string) string {
	return encodedKeys + " " + id + " " + r.resource()
}

// readUploadID returns the store's id. For a write it also sets the condition keys of the creation, and for a completion the precondition.
func (r *request) readUploadID(id string) (string, error) {
	damaged := func() error { return apierr.InvalidArgument.Newf("the uploadId %s is damaged", apierr.Quote(id)) }
	inner := id
	if rest, signed := strings.CutPrefix(id, signedID); signed {
		fields := strings.SplitN(rest, ".", 3)
		if len(fields) < 3 {
			return "", damaged()
		}
		// With a signature that does not verify, as after its token key was removed, the id is only worth the store's. That can still abort the upload.
		if inner = fields[2]; !r.op.reads() && r.op.Method != http.MethodDelete && r.signer.VerifyUpload(r.uploadMessage(fields[0], inner), fields[1]) {
			data, err := base64.RawURLEncoding.DecodeString(fields[0])
			if err != nil || json.Unmarshal(data, &r.creationKeys) != nil {
				return "", damaged()
			}
		}
	}
	rest, conditional := strings.CutPrefix(inner, conditionalID)
	if !conditional {
		return inner, backend.CheckID("uploadId", inner)
	}
	encoded, storeID, _ := strings.Cut(rest, ".")
	etag, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil {
		return "", damaged()
	}
	if r.op.Method == http.MethodPost {
		if r.precondition, err = newPrecondition(string(etag), "", ""); err != nil {
			return "", err
		}
		r.precondition.Absent = len(etag) == 0
	}
	return storeID, backend.CheckID("uploadId", storeID)
}
