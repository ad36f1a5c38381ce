package audit

import (
	"github.com/certsts/certsts/internal/auth/principal"
	"github.com/certsts/certsts/internal/pki/trust"
)

// SetCertificate records whose request it is.
func (e *Event) SetCertificate(cn string, leaf trust.CertRef) {
	e.CN, e.Serial, e.KeyHash = cn, leaf.Serial, leaf.Key.String()
}

// SetPrincipal records who the caller has turned out to be.
func (e *Event) SetPrincipal(p *principal.Principal) {
	e.Policy, e.SPIFFEID = p.PolicyName, p.Tags.Get(principal.TagURI)
	if e.SPIFFEID != "" {
		e.Namespace, e.ServiceAccount = p.Tags.Get(principal.TagNamespace), p.Tags.Get(principal.TagServiceAccount)
	}
}
