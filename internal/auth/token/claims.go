package token

import (
	"fmt"
	"time"

	"github.com/certsts/certsts/internal/auth/certauth"
	"github.com/certsts/certsts/internal/auth/policy"
	"github.com/certsts/certsts/internal/pki/trust"
)

// The formats of the claims. Credentials last up to a year, so every release must open every earlier one.
const (
	// byCommonName may be checked by its CN alone, which is its policy name. A subject in it holds only SPIFFE IDs, for the day
	// that its identity gets a trust domain; a release that predates them passes over it.
	byCommonName = 1
	// bySubject must be checked by its subject, so such a release has to refuse it.
	bySubject = 2
)

type wireClaims struct {
	Version           int              `json:"v"`
	AccessKey         string           `json:"accessKey"`
	PolicyName        string           `json:"sub"`
	Issued            int64            `json:"iat"`
	Expires           int64            `json:"exp"`
	Chain             []wireCertRef    `json:"chain"`
	Generation        int64            `json:"stamp,omitempty"`
	RevokeType        string           `json:"type,omitempty"`
	SessionPolicyJSON string           `json:"policy,omitempty"`
	Subject           certauth.Subject `json:"subject,omitzero"`
	// Constraints is written even when it is empty. A release that predates it ignores it.
	Constraints [][]byte `json:"nc,omitzero"`
}

type wireCertRef struct {
	Key       []byte `json:"key"`
	Serial    string `json:"serial"`
	PublicKey []byte `json:"spki,omitempty"`
	// A release that predates these two passes over them.
	Name  []byte `json:"name,omitempty"`
	KeyID []byte `json:"keyId,omitempty"`
}

func encodeClaims(accessKey string, c SessionClaims) *wireClaims {
	wire := &wireClaims{
		Version: byCommonName, Subject: certauth.Subject{SPIFFEIDs: c.Subject.SPIFFEIDs, SVIDDefect: c.Subject.SVIDDefect}, AccessKey: accessKey, PolicyName: c.PolicyName,
		Issued: c.IssuedAt.Unix(), Expires: c.ExpiresAt.Unix(), Chain: make([]wireCertRef, len(c.Chain)),
		Generation: c.Generation, RevokeType: c.RevokeType, SessionPolicyJSON: c.SessionPolicyJSON,
	}
	if c.NeedsFullSubject {
		wire.Version, wire.Subject = bySubject, c.Subject
	}
	if c.Constraints != nil {
		wire.Constraints = make([][]byte, len(c.Constraints))
	}
	for i := range c.Constraints {
		wire.Constraints[i] = c.Constraints[i][:]
	}
	for i := range c.Chain {
		link := &c.Chain[i]
		wire.Chain[i] = wireCertRef{link.Key[:], link.Serial, link.PublicKey, link.Name, link.KeyID}
	}
	return wire
}

func (w *wireClaims) decode() (*Token, error) {
	if w.Version != byCommonName && w.Version != bySubject || len(w.Chain) == 0 {
		return nil, fmt.Errorf("%w: its format version is %d", ErrInvalid, w.Version)
	}
	t := &Token{AccessKey: w.AccessKey, SessionClaims: SessionClaims{
		PolicyName: w.PolicyName, IssuedAt: time.Unix(w.Issued, 0).UTC(), ExpiresAt: time.Unix(w.Expires, 0).UTC(),
		Generation: w.Generation, RevokeType: w.RevokeType, SessionPolicyJSON: w.SessionPolicyJSON, NeedsFullSubject: w.Version == bySubject,
	}}
	t.Subject, t.Chain = w.Subject, make(trust.Chain, 0, len(w.Chain))
	if !t.NeedsFullSubject {
		t.Subject.CN = w.PolicyName
	}
	for _, link := range w.Chain {
		if len(link.Key) != len(trust.KeyHash{}) {
			return nil, ErrInvalid
		}
		t.Chain = append(t.Chain, trust.CertRef{Key: trust.KeyHash(link.Key), Serial: link.Serial, PublicKey: link.PublicKey, Name: link.Name, KeyID: link.KeyID})
	}
	if w.Constraints != nil {
		t.Constraints = make([]trust.ConstraintsID, len(w.Constraints))
	}
	for i, id := range w.Constraints {
		if len(id) != len(trust.ConstraintsID{}) {
			return nil, ErrInvalid
		}
		t.Constraints[i] = trust.ConstraintsID(id)
	}
	if w.SessionPolicyJSON != "" {
		var err error
		if t.SessionPolicy, err = policy.Parse([]byte(w.SessionPolicyJSON)); err != nil {
			return nil, fmt.Errorf("%w: its policy is invalid: %w", ErrInvalid, err)
		}
	}
	return t, nil
}
