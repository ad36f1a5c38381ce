package linger

import (
	"net"

	"golang.org/x/sys/unix"
)

// A keptSocket is a second descriptor of a connection, which outlasts the first.
type keptSocket int

// keepIfSending ends the connection's sending side, and keeps it if the peer still lacks bytes.
func keepIfSending(conn *net.TCPConn) (kept keptSocket, sending bool) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return 0, false
	}
	_ = raw.Control(func(fd uintptr) { // it fails only if the socket is gone
		if keptSocket(fd).unacknowledged() == 0 {
			return
		}
		duplicate, err := unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0)
		kept, sending = keptSocket(duplicate), err == nil
		if sending {
			_ = unix.Shutdown(duplicate, unix.SHUT_WR)
		}
	})
	return kept, sending
}

// unacknowledged returns the bytes that the peer has yet to take. After a reset it never will, and there are none.
func (s keptSocket) unacknowledged() int {
	queued, err := unix.IoctlGetInt(int(s), unix.SIOCOUTQ)
	if err != nil || queued == 0 {
		return 0
	}
	if info, err := unix.GetsockoptTCPInfo(int(s), unix.IPPROTO_TCP, unix.TCP_INFO); err != nil || info.State == unix.BPF_TCP_CLOSE {
		return 0
	}
	return queued
}

func (s keptSocket) close() { _ = unix.Close(int(s)) }
