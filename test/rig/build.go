package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"

	"github.com/certsts/certsts/test/expect"
)

// Path returns the absolute path of a file of the checkout.
func Path(elements ...string) string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(append([]string{filepath.Dir(file), "..", ".."}, elements...)...)
}

// Tool returns the path of a pinned tool, which is built if the cache lacks it.
func Tool(t T, name string) string {
	t.Helper()
	if path, known := tools.Load(name); known {
		return path.(string)
	}
	cmd := exec.CommandContext(t.Context(), Path("hack", "tool"), name)
	cmd.Stderr = os.Stderr
	path, err := cmd.Output()
	expect.NoError(t, err)
	tools.Store(name, strings.TrimSpace(string(path)))
	return Tool(t, name)
}

var tools sync.Map

// Binary returns the path of certsts or certsts-operator, built from the checkout.
func Binary(t T, name string) string {
	t.Helper()
	dir, err := buildBinaries()
	expect.NoError(t, err)
	return filepath.Join(dir, name)
}

// buildBinaries uses the race detector if the running program has it.
var buildBinaries = sync.OnceValues(func() (string, error) {
	dir, args := Path("bin", "plain"), []string{"build", "-buildvcs=false", "-ldflags=-w"}
	if info, _ := debug.ReadBuildInfo(); slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		dir, args = Path("bin", "race"), append(args, "-race")
	}
	cmd := exec.Command("go", append(args, "-o", dir+string(filepath.Separator), "./cmd/...")...)
	cmd.Dir = Path()
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building the binaries: %w\n%s", err, output)
	}
	return dir, nil
})

// WriteFile replaces a file whole, and makes its directory if need be.
func WriteFile(t T, path, content string) string {
	t.Helper()
	expect.NoError(t, os.MkdirAll(filepath.Dir(path), 0o755))
	pending := filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".new")
	expect.NoError(t, os.WriteFile(pending, []byte(content), 0o644))
	expect.NoError(t, os.Rename(pending, path))
	return path
}

// ReadFile returns a file's content.
func ReadFile(t T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	expect.NoError(t, err)
	return string(data)
}
