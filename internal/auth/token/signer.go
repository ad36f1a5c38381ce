package token

import (
	"bytes"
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

const algorithm = "HS512"

type jwtHeader struct {
	Algorithm string `json:"alg"`
	KeyID     string `json:"kid"`
	Type      string `json:"typ"`
}

func newSigner(key Key) *signer {
	header, _ := json.Marshal(jwtHeader{Algorithm: algorithm, KeyID: key.ID, Type: "JWT"}) // strings cannot fail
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

// sign returns the JWT of some claims. Only certsts reads them, with one algorithm and one header for each key,
// so sign and verify need no library, and nothing in a token chooses how it is checked.
func (s *signer) sign(claims []byte) []byte {
	text := make([]byte, 0, len(s.header)+segment.EncodedLen(len(claims))+1+segment.EncodedLen(sha512.Size))
	text = segment.AppendEncode(append(text, s.header...), claims)
	return segment.AppendEncode(append(text, '.'), s.mac(text))
}

// verify returns the claims of a token that is, byte for byte, what one of the keys would sign.
func (r *ring) verify(text []byte) (key *signer, claims []byte, err error) {
	start, end := bytes.IndexByte(text, '.')+1, bytes.LastIndexByte(text, '.')
	if end < start {
		return nil, nil, ErrInvalid
	}
	key = r.byHeader[string(text[:start])]
	if key == nil {
		var header jwtHeader
		if data, err := segment.AppendDecode(nil, text[:start-1]); err != nil || json.Unmarshal(data, &header) != nil || header.Algorithm != algorithm {
			return nil, nil, ErrInvalid
		}
		return nil, nil, ErrUnknownKey
	}
	if !hmac.Equal(segment.AppendEncode(nil, key.mac(text[:end])), text[end+1:]) {
		return nil, nil, ErrInvalid
	}
	if claims, err = segment.AppendDecode(nil, text[start:end]); err != nil {
		return nil, nil, ErrInvalid
	}
	return key, claims, nil
}

// secretLabel has a space, which the text that a JWT signs never has, so no token's signature is another's secret.
var secretLabel = []byte("certsts secret key ")

// secretFor derives a token's secret key.
func (s *signer) secretFor(sessionToken []byte) string {
	return spell(s.mac(secretLabel, sessionToken)[:secretKeyLength], secretKeyAlphabet)
}
