//go:build !linux

package wire

import "net"

// LimitUnsent has an effect only on Linux, where pods run.
func LimitUnsent(*net.TCPConn) {}
