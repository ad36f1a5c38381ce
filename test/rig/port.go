package rig

import (
	"math/rand/v2"
	"net"
	"strconv"
	"sync/atomic"

	"github.com/certsts/certsts/test/expect"
)

// The ports lie below those that the kernel hands out, so that no connection takes
// one between the look and the start, or during a restart.
const firstPort, portCount = 12000, 20000

var portOffset, portsTaken = rand.N(portCount), atomic.Int32{}

// FreeAddress returns a loopback address for a program that cannot take port 0.
func FreeAddress(t T) string {
	t.Helper()
	for range portCount {
		address := "127.0.0.1:" + strconv.Itoa(firstPort+(portOffset+int(portsTaken.Add(1)))%portCount)
		if socket, err := net.Listen("tcp", address); err == nil {
			expect.NoError(t, socket.Close())
			return address
		}
	}
	t.Fatalf("no loopback port is free")
	return ""
}
