package e2e

import (
	"cmp"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/certsts/certsts/test/expect"
	"github.com/certsts/certsts/test/rig"
)

func TestDocsHoldTogether(t *testing.T) {
	t.Parallel()
	for _, page := range rig.Pages(t) {
		for _, document := range rig.Blocks(t, page, "json") {
			expect.Contains(t, certsts(t, "policy", "check", "--strict", rig.WriteFile(t, filepath.Join(t.TempDir(), "recipe.json"), document)).String(), "exit 0")
		}
		for _, link := range regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]*))?\)`).FindAllStringSubmatch(rig.ReadFile(t, rig.Path(page)), -1) {
			target := rig.ReadFile(t, rig.Path(filepath.Dir(page), cmp.Or(link[1], filepath.Base(page))))
			if link[2] != "" {
				expect.Contains(t, strings.NewReplacer(" ", "-", "'", "", ":", "").Replace(strings.ToLower(target)), "#-"+link[2]+"\n")
			}
		}
	}
}

func TestTroubleshootingQuotesRealMessages(t *testing.T) {
	t.Parallel()
	var source strings.Builder
	for _, pattern := range []string{"internal/*/*.go", "internal/*/*/*.go", "cmd/*/*.go", "controllers/*.go"} {
		paths, err := filepath.Glob(rig.Path(pattern))
		expect.NoError(t, err)
		for _, path := range slices.DeleteFunc(paths, func(path string) bool { return strings.HasSuffix(path, "_test.go") }) {
			source.WriteString(rig.ReadFile(t, path))
		}
	}
	for _, row := range regexp.MustCompile("(?m)^\\| `([^`]*)`").FindAllStringSubmatch(rig.ReadFile(t, rig.Path("docs", "troubleshooting.md")), -1) {
		expect.Equal(t, "whether the server says "+row[1], strings.Contains(source.String(), row[1]), true)
	}
}
