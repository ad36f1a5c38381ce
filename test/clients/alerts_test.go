//go:build clients

package clients

import (
	"regexp"
	"testing"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

// Prometheus drops a whole file of rules for one that it cannot load, and then nothing fires.
func TestAlertRules(t *testing.T) {
	t.Parallel()
	promtool := find(t, "promtool")
	rules, cases := rig.Path("charts", "certsts", "files", "alerts.yaml"), rig.Path("test", "clients", "testdata", "alerts.yaml")
	expect.Contains(t, rig.Run(t, rig.Command(promtool, "check", "rules", rules)), "SUCCESS")
	expect.Contains(t, rig.Run(t, rig.Command(promtool, "test", "rules", cases)), "SUCCESS")
	tested := rig.ReadFile(t, cases)
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(rig.ReadFile(t, rules), -1) {
		expect.Contains(t, tested, `alertname="`+alert[1]+`"`)
	}
}
