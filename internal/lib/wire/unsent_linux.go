package wire

import (
	"net"

	"golang.org/x/sys/unix"
)

const maxUnsent = 256 << 10

// LimitUnsent bounds what the kernel queues for a peer that is not ready for it. Left alone that grows to
// megabytes, and a write waits until a third of them have gone: so long that a slow peer passes for stalled.
// The bytes in flight are not bounded, so a long path loses no speed.
func LimitUnsent(conn *net.TCPConn) {
	// A kernel without the option still serves all but the slowest peers.
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, maxUnsent) })
	}
}
