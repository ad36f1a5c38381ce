package state

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/fsnotify/fsnotify"
)

const (
	// rescanInterval covers a directory that was replaced, and file systems that send no events.
	rescanInterval = 2 * time.Second
	// unreadable is the version of a record whose file cannot be read. It has no data, so it counts as damaged.
	unreadable = "unreadable"
)

// A dirWatch follows the records of one prefix. Only its own goroutine uses it.
type dirWatch struct {
	Dir
	prefix string
	report func(Record)
	known  map[string]knownRecord
}

type knownRecord struct {
	version string
	// file is nil unless the record's file is old enough for its metadata to show any further change.
	file fs.FileInfo
}

// Watch implements Store. After the start, a file that cannot be read is reported as a damaged record,
// since it may hold a change that ends access.
func (d Dir) Watch(ctx context.Context, prefix string, report func(Record)) error {
	watcher, err := fsnotify.NewWatcher()
	if err != nil {
		return fmt.Errorf("watching %s: %w", d.Path, err)
	}
	w := &dirWatch{Dir: d, prefix: prefix, report: report, known: map[string]knownRecord{}}
	if err := errors.Join(watcher.Add(d.Path), w.scan(ctx)); err != nil {
		return errors.Join(err, watcher.Close())
	}
	go func() {
		defer watcher.Close()
		w.follow(ctx, watcher)
	}()
	return nil
}

func (w *dirWatch) follow(ctx context.Context, watcher *fsnotify.Watcher) {
	rescan := time.NewTicker(rescanInterval)
	defer rescan.Stop()
	for logged := ""; ; {
		var err error
		select {
		case event := <-watcher.Events:
			if name, ok := w.recordName(event.Name); ok {
				err = w.read(ctx, name)
			}
		case missed := <-watcher.Errors:
			w.Log.Warn("changes to the state directory may have been missed; it is read again", "error", missed)
			err = w.scan(ctx)
		case <-rescan.C:
			err = errors.Join(watcher.Add(w.Path), w.scan(ctx))
		case <-ctx.Done():
			return
		}
		if err != nil && err.Error() != logged {
			logged = err.Error()
			w.Log.Error("cannot read the state directory", "error", err)
		}
	}
}

func (w *dirWatch) recordName(path string) (string, bool) {
	name, ok := strings.CutSuffix(filepath.Base(path), extension)
	return name, ok && strings.HasPrefix(name, w.prefix)
}

// scan reads every record that is new or may have changed, also if the directory cannot be listed.
func (w *dirWatch) scan(ctx context.Context) error {
	names := maps.Clone(w.known)
	entries, err := os.ReadDir(w.Path)
	for _, entry := range entries {
		if name, ok := w.recordName(entry.Name()); ok {
			names[name] = w.known[name]
		}
	}
	for name, known := range names {
		now, statErr := os.Stat(w.Describe(name))
		old := known.file
		if statErr != nil || old == nil || !os.SameFile(old, now) || !old.ModTime().Equal(now.ModTime()) || old.Mode() != now.Mode() {
			err = cmp.Or(err, w.read(ctx, name))
		}
	}
	return err
}

func (w *dirWatch) read(ctx context.Context, name string) error {
	file, statErr := os.Stat(w.Describe(name))
	record, err := w.Get(ctx, name)
	if err != nil {
		record = Record{Name: name, Version: unreadable}
	}
	if statErr != nil || err != nil || time.Since(file.ModTime()) < rescanInterval {
		file = nil
	}
	changed := record.Version != w.known[name].version
	w.known[name] = knownRecord{record.Version, file}
	if !record.Exists() {
		delete(w.known, name)
	}
	// A deletion is always reported: another reader may have seen the record in between.
	if changed || !record.Exists() {
		w.report(record)
	}
	return err
}
