package token

import (
	"crypto/hmac"
	"strings"
)

// uploadLabel has a space, as secretLabel does, and neither starts with the other.
var uploadLabel = []byte("certsts upload id ")

const uploadMACLength = 24

func (s *signer) signUpload(message string) string {
	return segment.EncodeToString([]byte(s.ID)) + "~" + segment.EncodeToString(s.mac(uploadLabel, []byte(message))[:uploadMACLength])
}

// SignUpload returns the signature of what the id of a multipart upload says. It names its key, and has no dot.
func (k *Keyring) SignUpload(message string) string {
	return k.current.Load().signing.signUpload(message)
}

// VerifyUpload reports whether one of the current keys made a signature.
func (k *Keyring) VerifyUpload(message, signature string) bool {
	encodedID, _, _ := strings.Cut(signature, "~")
	id, err := segment.DecodeString(encodedID)
	key := k.current.Load().byID[string(id)]
	return err == nil && key != nil && hmac.Equal([]byte(key.signUpload(message)), []byte(signature))
}
