//go:build !unix

package state

import (
	"os"
)

func keepOwner(*os.File, string) error { return nil }
