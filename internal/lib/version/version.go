// Package version says which release a binary is.
package version

import "runtime/debug"

// release is set by the Makefile, through the linker.
var release string

// String returns the release, or what `go install` recorded.
func String() string {
	if info, ok := debug.ReadBuildInfo(); ok && release == "" {
		return info.Main.Version
	}
	return release
}
