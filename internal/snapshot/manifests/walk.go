package manifests

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// A walker follows links, and visits each real file once.
type walker struct {
	seen, dirs map[string]bool
	files      map[string]fs.FileInfo
	// failed holds the paths under the root that cannot be read.
	failed map[string]error
	// dangling holds the links that have no target.
	dangling []string
}

func (w *walker) walk(dir, realDir string) error {
	w.seen[realDir], w.dirs[realDir] = true, true
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		// Hidden names are editors' files, and a mounted ConfigMap's ..data and its targets.
		if strings.HasPrefix(entry.Name(), ".") {
			continue
		}
		path, target := filepath.Join(dir, entry.Name()), filepath.Join(realDir, entry.Name())
		info, err := os.Stat(path)
		if err == nil && entry.Type()&fs.ModeSymlink != 0 {
			target, err = realPath(path)
		}
		switch {
		case errors.Is(err, fs.ErrNotExist) && entry.Type()&fs.ModeSymlink != 0:
			w.dangling = append(w.dangling, path)
		case errors.Is(err, fs.ErrNotExist) || err == nil && w.seen[target]:
		case err != nil:
			w.failed[path] = err
		case info.IsDir():
			if err := w.walk(path, target); err != nil {
				w.failed[path] = err
			}
		case info.Mode().IsRegular() && isManifest(path):
			w.seen[target], w.dirs[filepath.Dir(target)], w.files[path] = true, true, info
		}
	}
	return nil
}

func realPath(path string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(path)
}

func isManifest(path string) bool {
	return slices.Contains([]string{".yaml", ".yml", ".json"}, strings.ToLower(filepath.Ext(path)))
}
