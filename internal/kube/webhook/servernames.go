package webhook

import (
	"crypto/x509"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/certsts/certsts/internal/lib/apierr"
	"github.com/certsts/certsts/internal/lib/glob"
)

// hostNames returns the names by which a TLS client might take a certificate for a server's. Clients
// fall back to the common name only if there is no DNS name.
func hostNames(commonName string, dnsNames []string, addresses []net.IP) []string {
	names := slices.Clone(dnsNames)
	if len(dnsNames) == 0 && commonName != "" {
		names = append(names, commonName)
	}
	for _, address := range addresses {
		names = append(names, address.String())
	}
	return names
}

// HostNamesOf returns the names that a certificate is valid for as a server's.
func HostNamesOf(cert *x509.Certificate) []string {
	return hostNames(cert.Subject.CommonName, cert.DNSNames, cert.IPAddresses)
}

// checkHostNames refuses the server's own names. A client certificate has no server-authentication usage, but wget,
// git and older builds of the AWS CRT do not check that, and so would let its holder pose as certsts.
func (w *Webhooks) checkHostNames(names []string) error {
	// These cover every Service in the operator's namespace, whatever the cluster's domain is.
	own := []string{"*." + w.Namespace, "*." + w.Namespace + ".svc"}
	if w.ServerNames != nil {
		own = append(own, w.ServerNames()...)
	}
	for _, name := range names {
		host := canonicalHost(name)
		overlaps := func(server string) bool {
			server = canonicalHost(server)
			return matchesHost(server, host) || matchesHost(host, server)
		}
		if strings.Contains(host, "."+w.Namespace+".svc.") || slices.ContainsFunc(own, overlaps) {
			return fmt.Errorf("the name %s is one by which clients reach certsts, and some of them would take the certificate for the server's; "+
				"remove it from dnsNames, ipAddresses and commonName", apierr.Quote(name))
		}
	}
	return nil
}

func canonicalHost(name string) string {
	name, _, _ = strings.Cut(name, "\x00") // where a C library would end it
	return strings.ToLower(strings.Trim(name, ". \t"))
}

// matchesHost lets a wildcard stand for any part of one label, which is the most that any client allows.
func matchesHost(pattern, host string) bool {
	return slices.EqualFunc(strings.Split(pattern, "."), strings.Split(host, "."), func(wildcard, label string) bool {
		return glob.Compile(wildcard).Match(label)
	})
}
