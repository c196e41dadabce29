package bridge

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/bridge/internal/prefixes"
	"github.com/isthmus-gw/isthmus/rpki"
)

// local is our own side: the bindings that we serve, and the prefixes that go from BGP to SCION.
type local struct {
	*holder
	// asns are those of our valid bindings. backed counts their VRPs by prefix; only within those, and
	// within our exceptions, need the BGP table be searched.
	asns    []rpki.ASN
	backed  map[netip.Prefix]int
	hasData bool

	verdicts   map[netip.Prefix]verdict
	advertised []netip.Prefix
}

// prove gives each of our bindings a proof by the AS key now in use. If nothing can sign, the old ones stay.
func (l *local) prove(scion SCION, now time.Time) {
	if len(l.files) == 0 {
		return
	}
	signer, err := scion.Signer(now)
	if err != nil {
		return // the control service raises that alert
	}
	for _, c := range l.files {
		if c.Binding == nil || c.IA != l.ia || c.Chain() != nil && c.Chain().Equal(signer.Chain) {
			continue
		}
		if proved, err := c.WithSCIONProof(signer, now); err != nil {
			l.log.Error("cannot sign a binding", "file", c.file, "error", err)
		} else {
			c.Binding = proved
		}
	}
}

// follow keeps backed current.
func (l *local) follow(table *rpki.Table, change rpki.Change) {
	count := func(vrp rpki.VRP, n int) {
		if slices.Contains(l.asns, vrp.ASN) {
			if l.backed[vrp.Prefix] += n; l.backed[vrp.Prefix] == 0 {
				delete(l.backed, vrp.Prefix)
			}
		}
	}
	var asns []rpki.ASN
	for _, g := range l.grants {
		if g.refusal == "" && !g.exception {
			asns = append(asns, g.asn)
		}
	}
	if !slices.Equal(asns, l.asns) || l.hasData != (table != nil) {
		l.asns, l.hasData, l.backed = asns, table != nil, map[netip.Prefix]int{}
		for vrp := range table.VRPs() {
			count(vrp, +1)
		}
		return
	}
	for _, vrp := range change.AddedVRPs {
		count(vrp, +1)
	}
	for _, vrp := range change.RemovedVRPs {
		count(vrp, -1)
	}
}

func (l *local) ranges() []netip.Prefix {
	ranges := slices.Collect(maps.Keys(l.backed))
	for _, g := range l.exceptions {
		ranges = append(ranges, g.limits...)
	}
	return prefixes.Outermost(ranges)
}

// advertise judges the candidates, which come with their attestations, by the rule that holds for remotes.
func (l *local) advertise(candidates map[netip.Prefix]string, table *rpki.Table) offer {
	o := offer{attestations: map[netip.Prefix]string{}}
	before := l.verdicts
	l.verdicts, l.advertised = map[netip.Prefix]verdict{}, nil
	for _, p := range slices.SortedFunc(maps.Keys(candidates), netip.Prefix.Compare) {
		v := authorise(l.grants, table, p)
		if v.refusal == "" && len(l.advertised) == MaxPrefixes {
			v.refusal = reasonPrefixLimit
		}
		if was, known := before[p]; v != was || !known {
			logVerdict(l.log, p, v)
		}
		if l.verdicts[p] = v; v.refusal != "" {
			continue
		}
		l.advertised = append(l.advertised, p)
		if value := candidates[p]; value != "" && len(value) <= maxAttestation {
			o.attestations[p] = value
		}
	}
	// Whether a binding is valid is for each remote to judge. Our own RPKI data may be late, or lost.
	for _, c := range l.files {
		if c.Binding != nil && c.IA == l.ia && len(o.bindings) < maxBindings {
			o.bindings = append(o.bindings, c.Raw)
		}
	}
	return o
}
