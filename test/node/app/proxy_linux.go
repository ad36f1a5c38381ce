package main

import (
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"

	"golang.org/x/sys/unix"
)

// proxy stands for a mesh's: it takes the connections that the kernel redirects to it on to where they were going. It never ends.
func proxy(address string) {
	listener := must(net.Listen("tcp", address))
	for {
		from := must(listener.Accept()).(*net.TCPConn)
		go func() {
			defer from.Close()
			target := originalDestination(from)
			to, err := net.Dial("tcp", target.String())
			fmt.Println("proxied to", target, err)
			if err != nil {
				return
			}
			defer to.Close()
			go func() {
				_, _ = io.Copy(to, from) // either side may break off
				_ = to.(*net.TCPConn).CloseWrite()
			}()
			_, _ = io.Copy(from, to)
		}()
	}
}

func originalDestination(conn *net.TCPConn) (target netip.AddrPort) {
	must(0, must(conn.SyscallConn()).Control(func(fd uintptr) {
		// This option's value is a sockaddr_in, which has the same size.
		address := must(unix.GetsockoptIPv6Mreq(int(fd), unix.SOL_IP, unix.SO_ORIGINAL_DST)).Multiaddr
		target = netip.AddrPortFrom(netip.AddrFrom4([4]byte(address[4:8])), binary.BigEndian.Uint16(address[2:4]))
	}))
	return target
}
