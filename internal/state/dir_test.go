//go:build unix

package state

import (
	"errors"
	"os"
	"sync"
	"syscall"
	"testing"

	"github.com/certsts/certsts/test/expect"
)

func TestUpdatesAreNeverLost(t *testing.T) {
	dir := Dir{Path: t.TempDir()}
	var wg sync.WaitGroup
	for range 20 {
		wg.Go(func() {
			expect.Equal(t, "the error", Update(t.Context(), dir, "count", func(r Record) ([]byte, error) { return append(r.Data, 'x'), nil }), nil)
		})
	}
	wg.Wait()
	record, err := dir.Get(t.Context(), "count")
	expect.NoError(t, err)
	expect.Equal(t, "the updates", len(record.Data), 20)
}

func TestAWriteByRootKeepsTheOwner(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("it needs root")
	}
	dir := Dir{Path: t.TempDir()}
	write := func(r Record) ([]byte, error) { return append(r.Data, 'x'), nil }
	expect.NoError(t, errors.Join(Update(t.Context(), dir, "keys", write), os.Chown(dir.Describe("keys"), 65532, 65532), Update(t.Context(), dir, "keys", write)))
	entries, err := os.ReadDir(dir.Path)
	expect.NoError(t, err)
	for _, entry := range entries {
		info, err := entry.Info()
		expect.NoError(t, err)
		expect.Equal(t, "the owner of "+entry.Name(), info.Sys().(*syscall.Stat_t).Uid, 65532)
	}
}
