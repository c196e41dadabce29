package gateway

import (
	"maps"
	"net/netip"
	"sync/atomic"

	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
)

const reasonASPA = "aspa-invalid"

// pathVerifier verifies the paths of the neighbours that have a role.
type pathVerifier struct {
	policy atomic.Pointer[pathPolicy]
	// table is the newest that was not nil: a route whose origin was judged just before the data
	// expired must not get by with its path unchecked.
	table atomic.Pointer[rpki.Table]
}

type pathPolicy struct {
	// from has, for each neighbour, a Path with no AS yet. Its Role may be empty.
	from          map[netip.Addr]rpki.Path
	anyRole, drop bool
}

func newPathVerifier(c *config.BGP) *pathVerifier {
	v := new(pathVerifier)
	v.policy.Store(new(pathPolicy))
	v.configure(c)
	return v
}

// configure reports whether the routes that are already here may now get another answer.
func (v *pathVerifier) configure(c *config.BGP) (changed bool) {
	before, p := v.policy.Load(), &pathPolicy{from: map[netip.Addr]rpki.Path{}, drop: c.DropASPAInvalid && !c.Observe}
	maps.Copy(p.from, before.from) // a neighbour that is being removed may still send a route
	for _, n := range c.Neighbors {
		p.from[n.Address.Addr()] = rpki.Path{Role: n.Role, Neighbor: rpki.ASN(n.ASN)}
		was, known := before.from[n.Address.Addr()]
		p.anyRole, changed = p.anyRole || n.Role != "", changed || known && was.Role != n.Role
	}
	v.policy.Store(p)
	return changed || p.drop != before.drop
}

// update installs new data, and returns the ASes whose ASPAs it changes. When data comes or goes
// altogether, every route is judged again anyway.
func (v *pathVerifier) update(table *rpki.Table) (changed []uint32) {
	if table == nil {
		return nil
	}
	previous := v.table.Swap(table)
	if !v.policy.Load().anyRole || previous == nil {
		return nil
	}
	return plainASNs(rpki.Diff(previous, table).ASPAs)
}

func (v *pathVerifier) verify(r gate.Route) rpki.PathState {
	path := v.policy.Load().from[r.Neighbor]
	table := v.table.Load()
	if path.Role == "" || table == nil {
		return rpki.PathUnchecked
	}
	var room [32]rpki.ASN // spares all but freak paths an allocation
	path.ASNs, path.HasSet = gate.AppendASNs(room[:0], r.Path)
	return table.VerifyPath(path)
}

// cause says why the path of a verified route is Invalid or Unknown.
func (v *pathVerifier) cause(r gate.Route) string {
	path := v.policy.Load().from[r.Neighbor]
	if path.Role == "" { // a reload has just taken it away
		return ""
	}
	path.ASNs, path.HasSet = gate.AppendASNs([]rpki.ASN(nil), r.Path)
	return v.table.Load().ExplainPath(path)
}

func plainASNs(asns []rpki.ASN) []uint32 {
	plain := make([]uint32, len(asns))
	for i, asn := range asns {
		plain[i] = uint32(asn)
	}
	return plain
}

// finding is all that was found on a route. The gate keeps it as the route's class.
type finding struct {
	oa.Judgement
	path rpki.PathState
}

func (f finding) class() gate.Class { return gate.Class(f.Pack()) | gate.Class(f.path)<<8 }

func findingOf(c gate.Class) finding {
	return finding{oa.UnpackJudgement(uint8(c)), rpki.PathState(c >> 8)}
}

// refusal returns the reason code for which a route with this finding is dropped, or "".
func (j *judge) refusal(f finding) string {
	switch {
	case f.Rule.Verdict() == oa.Rejected && !j.observe.Load():
		return f.Rule.String()
	case f.path == rpki.PathInvalid && j.paths.policy.Load().drop:
		return reasonASPA
	}
	return ""
}
