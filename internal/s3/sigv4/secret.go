// Package sigv4 verifies AWS Signature Version 4 as S3 uses it: in a header, in a
// presigned URL, on chunks and on forms. It signs upstream requests with the same code.
package sigv4

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"sync/atomic"
)

const (
	algorithm  = "AWS4-HMAC-SHA256"
	terminator = "aws4_request"
	timeFormat = "20060102T150405Z"
	dateLength = len("20060102")
)

// A Secret is a secret access key. It prints as nothing but a placeholder.
type Secret struct {
	text string
	// last is the signing key that was derived last. A client's changes once a day.
	last atomic.Pointer[signingKey]
}

// NewSecret wraps a secret access key.
func NewSecret(text string) *Secret { return &Secret{text: text} }

// Reveal returns the key itself.
func (s *Secret) Reveal() string { return s.text }

func (*Secret) String() string { return "(secret)" }

// A scope is a credential's "date/region/service/aws4_request".
type scope string

type signingKey struct {
	scope scope
	key   digest
}

func (s *Secret) signingKey(sc scope) *signingKey {
	if last := s.last.Load(); last != nil && last.scope == sc {
		return last
	}
	key := []byte("AWS4" + s.text)
	for part := range strings.SplitSeq(string(sc), "/") {
		key = mac(key, []byte(part))
	}
	derived := &signingKey{scope(strings.Clone(string(sc))), digest(key)}
	s.last.Store(derived)
	return derived
}

func mac(key, message []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(message)
	return h.Sum(nil)
}

// A digest is a SHA-256 or a signature. On the wire it is in hex.
type digest [sha256.Size]byte

func parseDigest(text string) (d digest, ok bool) {
	if len(text) != hex.EncodedLen(len(d)) {
		return d, false
	}
	_, err := hex.Decode(d[:], []byte(text))
	return d, err == nil
}

func (d digest) equal(other digest) bool { return hmac.Equal(d[:], other[:]) }

// sign signs the lines that every string to sign consists of: an algorithm, a time,
// a scope, and some digests.
func (k *signingKey) sign(variant, timestamp string, digests ...digest) digest {
	text := make([]byte, 0, 320)
	text = append(append(append(text, algorithm...), variant...), '\n')
	text = append(append(append(text, timestamp...), '\n'), k.scope...)
	for _, d := range digests {
		text = hex.AppendEncode(append(text, '\n'), d[:])
	}
	return digest(mac(k.key[:], text))
}
