package sharedlock

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
)

// Files is an Arbiter for the processes that share a directory. Each lock is a file that exists while
// the lock is taken. Its holder has it locked with flock, and its modification time is when it expires.
type Files struct{ Dir string }

type lockFile struct {
	*flock.Flock
	ttl time.Duration
}

// TryAcquire implements Arbiter.
func (f Files) TryAcquire(ctx context.Context, name string, ttl time.Duration) (Grant, error) {
	if err := os.MkdirAll(f.Dir, 0o700); err != nil {
		return nil, err
	}
	file := lockFile{flock.New(filepath.Join(f.Dir, name)), ttl}
	err := file.lock()
	if err == nil {
		err = file.Renew(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func (f lockFile) lock() error {
	if locked, err := f.TryLock(); err != nil {
		return err
	} else if !locked {
		return ErrHeld
	}
	opened, err := f.Stat()
	if err != nil {
		return err
	}
	// The last holder may have removed the file after it was opened here. One that died has left an expiry in the future.
	current, err := os.Stat(f.Path())
	if errors.Is(err, fs.ErrNotExist) || err == nil && (!os.SameFile(opened, current) || current.ModTime().After(time.Now())) {
		return ErrHeld
	}
	return err
}

func (f lockFile) Renew(context.Context) error {
	return os.Chtimes(f.Path(), time.Time{}, time.Now().Add(f.ttl))
}

func (f lockFile) Release(context.Context) error {
	if !f.Locked() {
		return nil
	}
	return errors.Join(os.Remove(f.Path()), f.Close())
}

func (f lockFile) Abandon() { _ = f.Close() } // the expiry stays in the file

// Sweep removes the expired files that dead holders have left.
func (f Files) Sweep(ctx context.Context) error {
	entries, err := os.ReadDir(f.Dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, entry := range entries {
		if grant, failed := f.TryAcquire(ctx, entry.Name(), 0); failed == nil {
			err = errors.Join(err, grant.Release(ctx))
		}
	}
	return err
}
