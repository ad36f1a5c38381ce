package token

import (
	"crypto/hmac"
	"crypto/sha512"
	"encoding/base64"
	"encoding/json"
	"hash"
	"sync"
)

// A signer is a key, made ready once for all the tokens that it signs.
type signer struct {
	Key
	// header is the JWT's, encoded, with its dot.
	header []byte
	macs   sync.Pool
}

var segment = base64.RawURLEncoding

func newSigner(key Key) *signer {
	header, _ := json.Marshal(struct { // strings cannot fail
		Algorithm string `json:"alg"`
		KeyID     string `json:"kid"`
		Type      string `json:"typ"`
	}{"HS512", key.ID, "JWT"})
	return &signer{key, append(segment.AppendEncode(nil, header), '.'), sync.Pool{New: func() any { return hmac.New(sha512.New, key.Secret) }}}
}

func (s *signer) mac(parts ...[]byte) []byte {
	mac := s.macs.Get().(hash.Hash)
	defer s.macs.Put(mac)
	mac.Reset()
	for _, part := range parts {
		mac.Write(part)
	}
	return mac.Sum(nil)
}

// sign returns the JWT of some claims. The library that opens it would make its header and its MAC anew each time.
func (s *signer) sign(claims []byte) []byte {
	text := make([]byte, 0, len(s.header)+segment.EncodedLen(len(claims))+1+segment.EncodedLen(sha512.Size))
	text = segment.AppendEncode(append(text, s.header...), claims)
	return segment.AppendEncode(append(text, '.'), s.mac(text))
}

// secretLabel has a space, which the text that a JWT signs never has, so no token's signature is another's secret.
var secretLabel = []byte("certsts secret key ")

// secretFor derives a token's secret key.
func (s *signer) secretFor(sessionToken []byte) string {
	return spell(s.mac(secretLabel, sessionToken)[:secretKeyLength], secretKeyAlphabet)
}
