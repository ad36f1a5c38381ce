package rig

import (
	"io/fs"
	"os"
	"os/exec"
	"regexp"
	"strings"

	"github.com/certsts/certsts/test/expect"
)

// Blocks returns a page's fenced blocks of one language.
func Blocks(t T, page, language string) []string {
	t.Helper()
	return blocksIn(ReadFile(t, Path(page)), language)
}

// BlocksUnder returns those of one section, which must have some.
func BlocksUnder(t T, page, heading, language string) []string {
	t.Helper()
	_, rest, _ := strings.Cut(ReadFile(t, Path(page)), "\n## "+heading+"\n")
	text, _, _ := strings.Cut(rest, "\n## ")
	blocks := blocksIn(text, language)
	if blocks == nil {
		t.Fatalf("%s has no %s block under %q", page, language, heading)
	}
	return blocks
}

func blocksIn(text, language string) (blocks []string) {
	for _, match := range regexp.MustCompile("(?ms)^```"+language+"\n(.*?)^```$").FindAllStringSubmatch(text, -1) {
		blocks = append(blocks, match[1])
	}
	return blocks
}

// Pages returns the README and the docs, relative to the checkout.
func Pages(t T) []string {
	t.Helper()
	pages, err := fs.Glob(os.DirFS(Path()), "docs/*.md")
	expect.NoError(t, err)
	return append(pages, "README.md")
}

// Shell prepares commands as a user would type them in a directory, with more directories on the PATH.
func Shell(dir, script string, path ...string) *exec.Cmd {
	cmd := With(Command("bash", "-euo", "pipefail", "-c", script), "HOME="+dir, "PATH="+strings.Join(append(path, os.Getenv("PATH")), string(os.PathListSeparator)))
	cmd.Dir = dir
	return cmd
}
