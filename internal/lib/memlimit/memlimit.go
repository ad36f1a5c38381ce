// Package memlimit has the garbage collector work harder near a container's memory limit.
package memlimit

import (
	"os"
	"runtime/debug"
	"strconv"
)

// Apply takes the limit in bytes, as the downward API gives it, or else the fallback, which may be 0 for none.
// GOMEMLIMIT outranks both. Go gets 70% of the limit; the rest is for the kernel's socket buffers and the program itself.
func Apply(text string, fallback int64) {
	limit, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		limit = fallback
	}
	if limit > 0 && os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(limit / 10 * 7)
	}
}
