package token

import (
	"fmt"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/certsts/certsts/internal/policy"
	"github.com/certsts/certsts/internal/trust"
)

// claimsVersion is the format of the claims. Credentials last up to a year, so every
// release must open every earlier version.
const claimsVersion = 1

type wireClaims struct {
	// RegisteredClaims makes this a jwt.Claims. Its dates are shadowed by whole numbers.
	jwt.RegisteredClaims `json:"-"`

	Version    int        `json:"v"`
	AccessKey  string     `json:"accessKey"`
	User       string     `json:"sub"`
	Issued     int64      `json:"iat"`
	Expires    int64      `json:"exp"`
	Chain      []wireLink `json:"chain"`
	Stamp      int64      `json:"stamp,omitempty"`
	RevokeType string     `json:"type,omitempty"`
	Narrowing  string     `json:"policy,omitempty"`
}

type wireLink struct {
	Key       []byte `json:"key"`
	Serial    string `json:"serial"`
	PublicKey []byte `json:"spki,omitempty"`
}

func encodeClaims(accessKey string, c Claims) *wireClaims {
	wire := &wireClaims{
		Version: claimsVersion, AccessKey: accessKey, User: c.User,
		Issued: c.IssuedAt.Unix(), Expires: c.ExpiresAt.Unix(), Chain: make([]wireLink, len(c.Chain)),
		Stamp: c.Stamp, RevokeType: c.RevokeType, Narrowing: c.Narrowing,
	}
	for i := range c.Chain {
		link := &c.Chain[i]
		wire.Chain[i] = wireLink{link.Key[:], link.Serial, link.PublicKey}
	}
	return wire
}

func (w *wireClaims) decode() (*Token, error) {
	if w.Version != claimsVersion || len(w.Chain) == 0 {
		return nil, fmt.Errorf("%w: its format version is %d", ErrInvalid, w.Version)
	}
	t := &Token{AccessKey: w.AccessKey, Claims: Claims{
		User: w.User, IssuedAt: time.Unix(w.Issued, 0).UTC(), ExpiresAt: time.Unix(w.Expires, 0).UTC(),
		Stamp: w.Stamp, RevokeType: w.RevokeType, Narrowing: w.Narrowing,
	}}
	for _, link := range w.Chain {
		if len(link.Key) != len(trust.KeyHash{}) {
			return nil, ErrInvalid
		}
		t.Chain = append(t.Chain, trust.Link{Key: trust.KeyHash(link.Key), Serial: link.Serial, PublicKey: link.PublicKey})
	}
	if w.Narrowing != "" {
		var err error
		if t.Policy, err = policy.Parse([]byte(w.Narrowing)); err != nil {
			return nil, fmt.Errorf("%w: its policy is invalid: %w", ErrInvalid, err)
		}
	}
	return t, nil
}
