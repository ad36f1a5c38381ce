// Package switches holds the two settings that stand above every IdentityTLS, from
// the environment and as `mc admin config set` stores them.
package switches

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/certsts/certsts/internal/lib/apierr"
)

// The environment variables, under AIStor's names.
const (
	EnvEnable     = "MINIO_IDENTITY_TLS_ENABLE"
	EnvSkipVerify = "MINIO_IDENTITY_TLS_SKIP_VERIFY"
)

// A Switch is on, off or unset.
type Switch string

// The positions of a switch.
const (
	Unset Switch = ""
	On    Switch = "on"
	Off   Switch = "off"
)

// Parse reads any spelling of a position.
func Parse(text string) (Switch, error) {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "":
		return Unset, nil
	case "on", "true", "1", "enabled":
		return On, nil
	case "off", "false", "0", "disabled":
		return Off, nil
	}
	return Unset, fmt.Errorf("%s is neither on nor off", apierr.Quote(text))
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Switch) UnmarshalText(text []byte) (err error) {
	*s, err = Parse(string(text))
	return err
}

// Apply returns the value in force for a resource's field: off always wins, and on
// only fills in for a field that is left out.
func (s Switch) Apply(field *bool) bool {
	if field == nil {
		return s == On
	}
	return *field && s != Off
}

// A Pair is both switches, from one origin.
type Pair struct {
	Enable     Switch `json:"enable,omitempty"`
	SkipVerify Switch `json:"skipVerify,omitempty"`
}

// FromEnv reads the two variables.
func FromEnv(getenv func(string) string) (p Pair, err error) {
	if p.Enable, err = Parse(getenv(EnvEnable)); err != nil {
		return p, fmt.Errorf("%s: %w", EnvEnable, err)
	}
	if p.SkipVerify, err = Parse(getenv(EnvSkipVerify)); err != nil {
		return p, fmt.Errorf("%s: %w", EnvSkipVerify, err)
	}
	return p, nil
}

// Or fills what is unset from fallback.
func (p Pair) Or(fallback Pair) Pair {
	return Pair{cmp.Or(p.Enable, fallback.Enable), cmp.Or(p.SkipVerify, fallback.SkipVerify)}
}
