//go:build !linux

package linger

import "net"

// Pods run on Linux. Elsewhere the network outlasts the process, and the kernel sends the rest.
type keptSocket struct{}

func keepIfSending(*net.TCPConn) (keptSocket, bool) { return keptSocket{}, false }
func (keptSocket) unacknowledged() int              { return 0 }
func (keptSocket) close()                           {}
