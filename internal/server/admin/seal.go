package admin

import (
	"bytes"
	"context"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"io"

	"github.com/secure-io/sio-go"
	"golang.org/x/crypto/argon2"

	"github.com/certsts/certsts/internal/lib/apierr"
)

// A config body is a salt, a scheme, a nonce, and a sio stream under a key that
// is derived from the caller's secret key.
const (
	saltSize      = 32
	nonceSize     = 8
	headerSize    = saltSize + 1 + nonceSize
	keySize       = 32
	maxSealedSize = 256<<10 + 128

	argonAES    = 0
	argonChaCha = 1
	pbkdf2AES   = 2
)

// derivations bounds the memory of Argon2, which takes 64 MiB each time.
var derivations = make(chan struct{}, 2)

var errUnsealable = apierr.InvalidRequest.New("the config body cannot be decrypted: it is damaged, or not encrypted under the caller's secret key")

func unseal(ctx context.Context, secret string, sealed []byte) ([]byte, error) {
	if len(sealed) < headerSize || sealed[saltSize] > pbkdf2AES {
		return nil, errUnsealable
	}
	select {
	case derivations <- struct{}{}:
		defer func() { <-derivations }()
	case <-ctx.Done():
		return nil, apierr.SlowDown.New("too many config requests are in flight").Because(ctx.Err())
	}
	stream, err := streamFor(secret, sealed[:headerSize])
	if err != nil {
		return nil, err
	}
	plain, err := io.ReadAll(stream.DecryptReader(bytes.NewReader(sealed[headerSize:]), sealed[saltSize+1:headerSize], nil))
	if err != nil {
		return nil, errUnsealable
	}
	return plain, nil
}

// seal uses the cheapest scheme: a secret key is random, so stretching it gains nothing.
func seal(secret string, plain []byte) ([]byte, error) {
	header := make([]byte, headerSize)
	rand.Read(header)
	header[saltSize] = pbkdf2AES
	stream, err := streamFor(secret, header)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(io.MultiReader(bytes.NewReader(header), stream.EncryptReader(bytes.NewReader(plain), header[saltSize+1:], nil)))
}

func streamFor(secret string, header []byte) (*sio.Stream, error) {
	salt, scheme := header[:saltSize], header[saltSize]
	if scheme == pbkdf2AES {
		key, err := pbkdf2.Key(sha256.New, secret, salt, 8192, keySize)
		if err != nil {
			return nil, err
		}
		return sio.AES_256_GCM.Stream(key)
	}
	cipher := map[byte]sio.Algorithm{argonAES: sio.AES_256_GCM, argonChaCha: sio.ChaCha20Poly1305}[scheme]
	return cipher.Stream(argon2.IDKey([]byte(secret), salt, 1, 64<<10, 4, keySize))
}
