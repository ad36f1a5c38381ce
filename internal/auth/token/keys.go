package token

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/certsts/certsts/internal/lib/textfile"
	"github.com/certsts/certsts/internal/state"
)

const (
	keysVersion = 1
	keySize     = 64
	// MaxKeys is how many keys may verify at once.
	MaxKeys = 1000
)

// A Key signs tokens, and their secret keys are derived from it.
type Key struct {
	ID      string    `json:"id"`
	Created time.Time `json:"created"`
	Secret  []byte    `json:"secret"`
}

// NewKey returns a random key.
func NewKey(now time.Time) Key {
	id, secret := make([]byte, 6), make([]byte, keySize)
	rand.Read(id)
	rand.Read(secret)
	return Key{ID: hex.EncodeToString(id), Created: now.UTC().Truncate(time.Second), Secret: secret}
}

// Keys lists the keys that verify, oldest first. The last one signs.
type Keys []Key

type storedKeys struct {
	Version int  `json:"version"`
	Keys    Keys `json:"keys"`
}

func (k Keys) encode() ([]byte, error) {
	if err := k.check(); err != nil {
		return nil, err
	}
	return json.MarshalIndent(storedKeys{keysVersion, k}, "", "  ")
}

func (k Keys) check() error {
	if len(k) == 0 || len(k) > MaxKeys {
		return fmt.Errorf("there must be from 1 to %d keys, not %d", MaxKeys, len(k))
	}
	seen := map[string]bool{}
	for i, key := range k {
		if key.ID == "" || seen[key.ID] || len(key.Secret) != keySize {
			return fmt.Errorf("key %d needs an id of its own and a secret of %d bytes", i+1, keySize)
		}
		seen[key.ID] = true
	}
	return nil
}

// decodeKeys reads the record of the token keys.
func decodeKeys(store state.Store, record state.Record) (Keys, error) {
	if !record.Exists() {
		return nil, fmt.Errorf("%s does not exist; the server creates it at its first start", store.Describe(record.Name))
	}
	var stored storedKeys
	var err error
	switch {
	case json.Unmarshal(textfile.Normalize(record.Data), &stored) != nil:
		// The parser's own message can quote the content.
		err = errors.New("it is not the JSON that certsts wrote")
	case stored.Version != keysVersion:
		err = fmt.Errorf("its format version is %d, and this release reads %d", stored.Version, keysVersion)
	default:
		err = stored.Keys.check()
	}
	if err != nil {
		return nil, fmt.Errorf("the token keys in %s are unreadable: %w; restore them, or delete them to end all credentials", store.Describe(record.Name), err)
	}
	return stored.Keys, nil
}

// ChangeKeys stores what change makes of the keys, and returns that.
func ChangeKeys(ctx context.Context, store state.Store, change func(Keys) (Keys, error)) (keys Keys, err error) {
	err = state.Update(ctx, store, state.TokenKeys, func(record state.Record) ([]byte, error) {
		if keys, err = decodeKeys(store, record); err != nil {
			return nil, err
		}
		if keys, err = change(keys); err != nil {
			return nil, err
		}
		return keys.encode()
	})
	return keys, err
}

// ReadKeys returns the stored keys.
func ReadKeys(ctx context.Context, store state.Store) (Keys, error) {
	record, err := store.Get(ctx, state.TokenKeys)
	if err != nil {
		return nil, err
	}
	return decodeKeys(store, record)
}
