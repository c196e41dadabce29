package binding

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/safetext"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/object"
	"github.com/isthmus-gw/isthmus/scion/pki"
)

// Chains is the way from each proof up to its root of trust.
type Chains struct {
	RPKI  []Link `json:"rpki_chain,omitempty"`
	SCION []Link `json:"scion_chain,omitempty"`
}

// Link is one step on it. Name is safe to print. Expires is the zero Time if it is not known.
type Link struct {
	Kind    string    `json:"kind"`
	Name    string    `json:"name"`
	Expires time.Time `json:"expires,omitzero"`
}

// Chains describes the evidence that Verify returned. The end given for the first link of the RPKI chain
// includes the manifests and CRLs above it.
func (b *Binding) Chains(e Evidence) (c Chains) {
	first := Link{Kind: "checklist", Expires: e.RPKI.Expires}
	if b.router != nil {
		first.Kind = "router-key"
		first.Name = fmt.Sprintf("%s of %s", b.router.ski, b.ASN)
	} else {
		first.Name = fmt.Sprintf("%s for %.200s", b.checklist.EE.SKI, b.checklist.EE.Resources)
	}
	c.RPKI = []Link{first}
	for i, cert := range e.RPKI.Chain {
		switch {
		case i == len(e.RPKI.Chain)-1:
			c.RPKI = append(c.RPKI, rpkiLink("trust-anchor", e.RPKI.TAL, cert))
		case i > 0:
			c.RPKI = append(c.RPKI, rpkiLink("ca", cert.Repository, cert))
		}
	}
	if e.Anchor.Root != nil {
		c.SCION = []Link{
			scionLink("as-certificate", b.scion.chain.AS), scionLink("ca-certificate", b.scion.chain.CA), scionLink("root-certificate", e.Anchor.Root),
		}
	}
	trc := Link{"trc", e.Anchor.TRC.ID.String(), e.Anchor.TRC.Validity.NotAfter}
	if e.Anchor.Root != nil && e.Anchor.Until.Before(b.scion.chain.AS.Validity.NotAfter) { // an update cuts it short
		trc.Expires = e.Anchor.Until
	}
	c.SCION = append(c.SCION, trc)
	return c
}

func rpkiLink(kind, place string, cert *object.Certificate) Link {
	return Link{kind, safetext.Line(fmt.Sprintf("%s, %s", cert.SKI, place)), cert.NotAfter}
}

func scionLink(kind string, cert *pki.Certificate) Link {
	return Link{kind, safetext.Line(cert.Subject.String()), cert.Validity.NotAfter}
}

// Earliest returns the first end among the links and the statement's own, and names what ends then.
func (c Chains) Earliest(statement time.Time) (at time.Time, what string) {
	if at = statement; !at.IsZero() {
		what = "binding"
	}
	for _, chain := range [][]Link{c.RPKI, c.SCION} {
		for _, link := range chain {
			if !link.Expires.IsZero() && link.Expires.Before(at) {
				at, what = link.Expires, link.Kind
			}
		}
	}
	return at, what
}

// Summary is a statement as it is shown.
type Summary struct {
	IA        addr.IA        `json:"isd_as"`
	ASN       rpki.ASN       `json:"asn"`
	BaseTRC   pki.TRCID      `json:"base_trc"`
	BaseHash  string         `json:"base_trc_sha256"`
	Serial    uint64         `json:"serial"`
	NotBefore time.Time      `json:"not_before"`
	NotAfter  time.Time      `json:"not_after"`
	Limits    []netip.Prefix `json:"limits,omitempty"`
}

// Summary returns the statement as it is shown.
func (s *Statement) Summary() Summary {
	return Summary{s.IA, s.ASN, s.BaseTRC(), fmt.Sprintf("%x", s.BaseHash), s.Serial, s.Validity.NotBefore, s.Validity.NotAfter, s.Limits}
}

// Report is the result of verifying a binding. The chains and the first end are those of a valid one.
type Report struct {
	Valid bool `json:"valid"`
	Summary
	Reason Reason `json:"reason,omitempty"`
	Error  string `json:"error,omitempty"`
	Chains
	Expires time.Time `json:"expires,omitzero"`
	First   string    `json:"first_to_expire,omitempty"`
}

// Report verifies the binding. The error is that of Verify.
func (b *Binding) Report(trust Trust, at time.Time) (Report, error) {
	evidence, err := b.Verify(trust, at)
	if err != nil {
		return Report{Summary: b.Summary(), Reason: ReasonOf(err), Error: err.Error()}, err
	}
	r := Report{Valid: true, Summary: b.Summary(), Chains: b.Chains(evidence)}
	r.Expires, r.First = r.Earliest(b.Validity.NotAfter)
	return r, nil
}
