package trust

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// crypto/x509 enforces name constraints on DNS names and addresses. For URIs and mailboxes it takes a
// host for all its subdomains. It ignores the other forms, or refuses the CA if the extension is critical.
// This file does the rest of RFC 5280, section 4.2.1.10.

var (
	oidNameConstraints = asn1.ObjectIdentifier{2, 5, 29, 30}
	oidEmailAddress    = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 9, 1}
)

// A ConstraintError is a name that a CA above it may not issue.
type ConstraintError struct{ message string }

func (e ConstraintError) Error() string { return e.message }

type subtree struct {
	Base    asn1.RawValue
	Minimum int `asn1:"optional,tag:0"`
	Maximum int `asn1:"optional,tag:1,default:-1"`
}

type constraints struct {
	Permitted []subtree `asn1:"optional,tag:0"`
	Excluded  []subtree `asn1:"optional,tag:1"`
}

// nameConstraintsOf returns the value of a certificate's name constraints extension, if it has one.
func nameConstraintsOf(ca *x509.Certificate) (der []byte, constrained bool) {
	i := slices.IndexFunc(ca.Extensions, func(e pkix.Extension) bool { return e.Id.Equal(oidNameConstraints) })
	if i < 0 {
		return nil, false
	}
	return ca.Extensions[i].Value, true
}

// checkConstraints takes a chain whose signatures are good, leaf first.
func checkConstraints(chain []*x509.Certificate) error {
	for depth, ca := range chain {
		der, constrained := nameConstraintsOf(ca)
		if !constrained {
			continue
		}
		var c constraints
		_, err := asn1.Unmarshal(der, &c)
		if err != nil || slices.ContainsFunc(slices.Concat(c.Permitted, c.Excluded), func(s subtree) bool { return s.Minimum != 0 || s.Maximum != -1 }) {
			return ConstraintError{fmt.Sprintf("the name constraints of %q are not understood", ca.Subject)}
		}
		for below, cert := range chain[:depth] {
			// A CA that certifies its own new key is exempt.
			if selfIssued := below > 0 && bytes.Equal(cert.RawSubject, cert.RawIssuer); !selfIssued && !c.permits(cert) {
				return ConstraintError{fmt.Sprintf("a name of %q is outside the name constraints of %q", cert.Subject, ca.Subject)}
			}
		}
	}
	return nil
}

func (c constraints) permits(cert *x509.Certificate) bool {
	names, err := altNames(cert.Extensions)
	names = slices.DeleteFunc(names, func(n asn1.RawValue) bool { return n.Tag == formDNS || n.Tag == formIP })
	if len(cert.Subject.Names) > 0 {
		names = append(names, asn1.RawValue{Tag: formDirectory, Bytes: cert.RawSubject})
	}
	for _, attribute := range cert.Subject.Names {
		if attribute.Type.Equal(oidEmailAddress) {
			names = append(names, asn1.RawValue{Tag: formEmail, Bytes: fmt.Append(nil, attribute.Value)})
		}
	}
	return err == nil && !slices.ContainsFunc(names, func(name asn1.RawValue) bool { return !c.permitsName(name) })
}

func (c constraints) permitsName(name asn1.RawValue) bool {
	sameForm := func(s subtree) bool { return s.Base.Tag == name.Tag }
	// A name that cannot be compared counts as inside what is excluded, and outside what is permitted.
	covers := func(inDoubt bool) func(subtree) bool {
		return func(s subtree) bool {
			if !sameForm(s) {
				return false
			}
			inside, compared := within(name, s.Base.Bytes)
			return compared && inside || !compared && inDoubt
		}
	}
	return !slices.ContainsFunc(c.Excluded, covers(true)) && (!slices.ContainsFunc(c.Permitted, sameForm) || slices.ContainsFunc(c.Permitted, covers(false)))
}

func within(name asn1.RawValue, base []byte) (inside, compared bool) {
	switch name.Tag {
	case formDirectory:
		levels, nameOK := foldName(name.Bytes)
		prefix, baseOK := foldName(base)
		return len(prefix) <= len(levels) && slices.Equal(levels[:len(prefix)], prefix), nameOK && baseOK
	case formEmail:
		mailbox, rule := strings.ToLower(string(name.Bytes)), strings.ToLower(string(base))
		at := strings.LastIndexByte(mailbox, '@')
		return rule == mailbox || onHost(mailbox[at+1:], rule), at >= 0
	case formURI:
		if uri, err := url.Parse(string(name.Bytes)); err == nil && uri.Host != "" {
			return onHost(strings.ToLower(uri.Hostname()), strings.ToLower(string(base))), true
		}
	}
	return false, false
}

// onHost takes a rule with a leading dot for the subdomains, and any other for that one host.
func onHost(host, rule string) bool {
	return rule == "" || rule == host || rule[0] == '.' && strings.HasSuffix(host, rule)
}

// foldName spells each level of a name so that letter case, spacing and the type of string do not count.
func foldName(der []byte) (levels []string, ok bool) {
	var name pkix.RDNSequence
	if _, err := asn1.Unmarshal(der, &name); err != nil {
		return nil, false
	}
	for _, level := range name {
		var attributes []string
		for _, attribute := range level {
			text, isText := attribute.Value.(string)
			if !isText {
				return nil, false
			}
			folded := strings.Join(strings.Fields(cases.Fold().String(norm.NFKC.String(text))), " ")
			attributes = append(attributes, fmt.Sprintf("%s=%q", attribute.Type, folded))
		}
		slices.Sort(attributes)
		levels = append(levels, strings.Join(attributes, "+"))
	}
	return levels, true
}
