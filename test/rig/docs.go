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
func Blocks(t T, page, language string) (blocks []string) {
	t.Helper()
	for _, match := range regexp.MustCompile("(?ms)^```"+language+"\n(.*?)^```$").FindAllStringSubmatch(ReadFile(t, Path(page)), -1) {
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

// Shell prepares commands as a user would type them in a folder, with more folders on the PATH.
func Shell(dir, script string, path ...string) *exec.Cmd {
	cmd := With(Command("bash", "-euo", "pipefail", "-c", script), "HOME="+dir, "PATH="+strings.Join(append(path, os.Getenv("PATH")), string(os.PathListSeparator)))
	cmd.Dir = dir
	return cmd
}
