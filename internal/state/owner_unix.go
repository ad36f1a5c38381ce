//go:build unix

package state

import (
	"os"
	"syscall"
)

// keepOwner gives a new file the owner of the one that it replaces. Otherwise a key rotation
// by root would leave the server unable to read the keys, and so still accepting the old ones.
func keepOwner(file *os.File, replaced string) error {
	info, err := os.Stat(replaced)
	if err != nil {
		return nil // there is none
	}
	if owner := info.Sys().(*syscall.Stat_t); int(owner.Uid) != os.Geteuid() {
		return file.Chown(int(owner.Uid), int(owner.Gid))
	}
	return nil
}
