package server

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// source returns the client's address: the connection's, or from behind trusted
// proxies the last one in X-Forwarded-For that is not theirs.
func (f *Middleware) source(r *http.Request, address netip.Addr) netip.Addr {
	if !f.isProxy(address) {
		return address
	}
	hops := strings.Split(strings.Join(r.Header["X-Forwarded-For"], ","), ",")
	for _, hop := range slices.Backward(hops) {
		next, ok := parseAddress(strings.TrimSpace(hop))
		if !ok || !f.isProxy(address) {
			break
		}
		address = next
	}
	return address
}

func (f *Middleware) isProxy(address netip.Addr) bool {
	return slices.ContainsFunc(f.TrustedProxies, func(p netip.Prefix) bool { return p.Contains(address) })
}

func parseAddress(text string) (netip.Addr, bool) {
	withPort, err := netip.ParseAddrPort(text)
	address := withPort.Addr()
	if err != nil {
		address, err = netip.ParseAddr(text)
	}
	return address.Unmap().WithZone(""), err == nil
}
