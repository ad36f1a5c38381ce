package revocation

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"time"

	"github.com/certsts/certsts/internal/state"
)

const formatVersion = 1

// contents are what one policy's ledger says. Their generation only rises, so their order never rests on a clock.
type contents struct {
	Version int    `json:"version"`
	User    string `json:"user"`
	// Born is the first generation. An older one is from a ledger that was lost.
	Born       int64 `json:"born"`
	Generation int64 `json:"stamp"`
	// MinGeneration is the generation of the last full revoke.
	MinGeneration int64            `json:"floor"`
	Types         map[string]entry `json:"types,omitempty"`
	// Checksum is the CRC-32 of the JSON without it. A changed digit is still JSON.
	Checksum string `json:"checksum,omitempty"`
}

// An entry keeps the tokens of one type alive.
type entry struct {
	// Since is the generation at which the entry was made.
	Since int64 `json:"since"`
	// Until is the Unix time after which all its tokens have expired.
	Until int64 `json:"until"`
}

// untilFor rounds an expiry up, so that tokens issued within ten minutes share one
// write. The result is from 5 to 15 minutes late, which also allows for clock skew.
func untilFor(expiry time.Time) int64 {
	return expiry.Truncate(10 * time.Minute).Add(15 * time.Minute).Unix()
}

// isValid reports whether a token of this type and generation is still good.
func (c *contents) isValid(revokeType string, generation int64) bool {
	if generation > c.Generation || generation < c.MinGeneration || generation != 0 && generation < c.Born {
		return false
	}
	e, live := c.Types[revokeType]
	return revokeType == "" || live && e.Since <= generation
}

// covers reports whether a token of this type and expiry needs no write.
func (c *contents) covers(revokeType string, expiry time.Time) bool {
	return revokeType == "" || c.Types[revokeType].Until >= untilFor(expiry)
}

// next returns a copy with a new generation, and without the entries that have run out.
func (c *contents) next(policyName string, now time.Time) *contents {
	next := &contents{Version: formatVersion, User: policyName, Born: c.Born, MinGeneration: c.MinGeneration, Types: map[string]entry{}}
	next.Generation = max(c.Generation+1, now.UnixMilli())
	if next.Born == 0 {
		next.Born = next.Generation
	}
	for name, e := range c.Types {
		if e.Until > now.Unix() {
			next.Types[name] = e
		}
	}
	return next
}

func (c contents) checksum() string {
	c.Checksum = ""
	data, _ := json.Marshal(c) // strings and numbers cannot fail
	return fmt.Sprintf("%08x", crc32.ChecksumIEEE(data))
}

func (c contents) encode() ([]byte, error) {
	c.Checksum = c.checksum()
	return json.Marshal(c)
}

func decode(record state.Record) (*contents, error) {
	var c contents
	switch err := json.Unmarshal(record.Data, &c); {
	case err != nil:
		return nil, err
	case c.Version != formatVersion:
		return nil, fmt.Errorf("its format version is %d, and this release reads %d", c.Version, formatVersion)
	case c.Checksum != c.checksum():
		return nil, errors.New("its checksum does not match")
	case RecordName(c.User) != record.Name:
		return nil, errors.New("it belongs to another user")
	}
	return &c, nil
}

// RecordName returns the name of a policy's ledger. A policy name can hold what no file or object name can.
func RecordName(policyName string) string {
	sum := sha256.Sum256([]byte(policyName))
	return state.LedgerPrefix + hex.EncodeToString(sum[:16])
}
