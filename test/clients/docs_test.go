//go:build clients

package clients

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/fixture"
	"github.com/certsts/certsts/test/rig"
)

func TestClientDocsAsTyped(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"aws", "rclone", "s3cmd"} {
		find(t, name)
	}
	st := start(t)
	st.Call(t, st.credentials, "PUT /reports", "").OK(t)
	blocks, path := rig.Blocks(t, "docs/clients.md", "sh"), []string{filepath.Dir(rig.Binary(t, "certsts"))}
	if mc := os.Getenv("MC_BIN"); mc != "" {
		path = append(path, t.TempDir())
		expect.NoError(t, os.Symlink(mc, filepath.Join(path[1], "mc")))
	} else {
		blocks = slices.DeleteFunc(blocks, func(block string) bool { return strings.Contains(block, "\nmc ") })
	}
	script := "trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n" +
		strings.NewReplacer("127.0.0.1:9911", rig.FreeAddress(t), "127.0.0.1:9912", rig.FreeAddress(t)).Replace(strings.Join(blocks, ""))
	expect.Contains(t, rig.Run(t, rig.With(rig.Shell(t.TempDir(), script, path...), "MC_UPDATE=off", "CERTSTS_ENDPOINT=https://"+st.STS,
		"CERTSTS_CERT_DIR="+st.site.WriteSecret(t, "client", fixture.Client(t, "consoleAdmin", st.site.CA)))), "tls:consoleAdmin", "s3://reports/aws-config")
}
