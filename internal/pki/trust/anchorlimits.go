package trust

import (
	"crypto/sha256"
	"crypto/x509"
	"slices"
)

// A ConstraintsID identifies the name constraints of a CA. Credentials do not carry all of a certificate's
// names, so they carry the IDs of the anchors' constraints that the chain satisfied at the login.
type ConstraintsID [16]byte

// NameConstraints returns the ID of the anchor's name constraints, if it has any.
func (a Anchor) NameConstraints() (id ConstraintsID, constrained bool) {
	der, constrained := nameConstraintsOf(a.Certificate)
	if !constrained {
		return id, false
	}
	sum := sha256.Sum256(der)
	return ConstraintsID(sum[:len(id)]), true
}

// MayIssueClients reports whether the anchor's usages and path length allow a client certificate
// with so many intermediate CAs between the two.
func (a Anchor) MayIssueClients(intermediates int) bool {
	forClients := len(a.ExtKeyUsage)+len(a.UnknownExtKeyUsage) == 0 ||
		slices.Contains(a.ExtKeyUsage, x509.ExtKeyUsageClientAuth) || slices.Contains(a.ExtKeyUsage, x509.ExtKeyUsageAny)
	signsCertificates := a.KeyUsage == 0 || a.KeyUsage&x509.KeyUsageCertSign != 0
	return a.IsCA && forClients && signsCertificates && (a.MaxPathLen < 0 || intermediates <= a.MaxPathLen)
}
