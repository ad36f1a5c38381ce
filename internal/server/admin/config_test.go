package admin

import (
	"testing"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/test/expect"
)

func FuzzConfig(f *testing.F) {
	for _, line := range []string{`identity_tls skip_verify="off" enable=on`, "identity_tls:_ enable=''\r\n", "identity_tls enable=on enable=off", "other"} {
		f.Add(line)
	}
	f.Fuzz(func(t *testing.T, line string) {
		settings, err := parseSet(line)
		if err != nil {
			expect.Equal(t, "the error", apierr.From(err).Kind, configError)
			return
		}
		again, err := parseSet(formatLine(settings))
		expect.NoError(t, err)
		expect.Equal(t, "the line that get prints, set again", formatLine(again), formatLine(settings))
	})
}

func FuzzUnseal(f *testing.F) {
	sealed, err := seal("secret", []byte("identity_tls"))
	expect.NoError(f, err)
	f.Add(sealed)
	f.Add(sealed[:headerSize])
	f.Fuzz(func(t *testing.T, body []byte) {
		if len(body) > saltSize && body[saltSize] < pbkdf2AES {
			return // Argon2 would take all the time
		}
		if plain, err := unseal(t.Context(), "secret", body); err == nil {
			expect.Equal(t, "the text", string(plain), "identity_tls")
		} else {
			expect.Equal(t, "the status", apierr.From(err).Status, 400)
		}
	})
}
