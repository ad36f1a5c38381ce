package rig

import (
	"regexp"
	"strings"
	"sync"
)

// secrets holds every secret key and token signature that the run has seen.
var secrets sync.Map

func noteSecret(text string) { secrets.Store(text, true) }

// NoteCredentials adds credentials to what CheckNoSecrets looks for.
func NoteCredentials(c Credentials) {
	noteSecret(c.SecretAccessKey)
	noteSecret(c.SessionToken[strings.LastIndexByte(c.SessionToken, '.')+1:])
}

var longWord = regexp.MustCompile(`[A-Za-z0-9_-]{20,}`)

// FindSecret returns the first secret key, session token or private key in text, or "".
func FindSecret(text string) string {
	// These begin any session token, and any private key.
	for _, start := range []string{"eyJhbGciOiJIUzUxMi", "PRIVATE KEY-----"} {
		if strings.Contains(text, start) {
			return start
		}
	}
	for _, word := range longWord.FindAllString(text, -1) {
		if _, known := secrets.Load(word); known {
			return word
		}
	}
	return ""
}

// CheckNoSecrets fails the run if text holds a secret.
func CheckNoSecrets(t T, what, text string) {
	t.Helper()
	if secret := FindSecret(text); secret != "" {
		at := strings.Index(text, secret)
		t.Errorf("%s holds a secret after: %s", what, text[max(0, at-300):at])
	}
}
