package audit

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/mrt"
	"github.com/isthmus-gw/isthmus/rpki"
)

// tally accumulates a Report.
type tally struct {
	Report
	table   *rpki.Table
	local   rpki.ASN
	invalid map[announcement]*finding
	paths   pathTally
}

// announcement is all that a verdict depends on. A collector has the same one from many peers.
type announcement struct {
	prefix netip.Prefix
	origin rpki.ASN
}

type finding struct {
	reason Reason
	vrps   []rpki.Match
	routes int
}

func newTally(table *rpki.Table, req Request) *tally {
	role := cmp.Or(req.Role, rpki.RoleProvider)
	t := &tally{
		Report:  Report{VRPs: table.Counts().VRPs()},
		paths:   pathTally{PathReport: PathReport{ASPAs: table.Counts().ASPAs, Role: role}, table: table},
		table:   table,
		local:   req.ASN,
		invalid: map[announcement]*finding{},
	}
	if req.ListInvalid {
		t.InvalidRoutes = []Route{}
		t.paths.invalid = map[string]InvalidPath{}
	}
	return t
}

func (t *tally) add(r *mrt.Route) {
	if r.Withdrawn {
		t.Withdrawals++
		return
	}
	t.Routes++
	if t.paths.ASPAs > 0 {
		t.paths.add(r)
	}
	a := announcement{r.Prefix, rpki.ASN(r.Origin)}
	if r.LocalOrigin {
		if t.local == 0 {
			t.Unjudged++
			return
		}
		a.origin = t.local
	}
	switch t.table.Validate(a.prefix, a.origin) {
	case rpki.Valid:
		t.Valid++
	case rpki.NotFound:
		t.NotFound++
	case rpki.Invalid:
		t.addInvalid(a, r)
	}
}

func (t *tally) addInvalid(a announcement, r *mrt.Route) {
	t.Invalid++
	f := t.invalid[a]
	if f == nil {
		vrps := t.table.Explain(a.prefix, a.origin).VRPs
		f = &finding{reason: reasonFor(a.origin, vrps), vrps: vrps}
		t.invalid[a] = f
	}
	f.routes++
	if t.InvalidRoutes != nil {
		t.InvalidRoutes = append(t.InvalidRoutes, Route{
			Prefix: a.prefix, Origin: a.origin, Path: r.Path.String(),
			Peer: r.Peer.Addr, PeerASN: rpki.ASN(r.Peer.ASN), Time: r.Time,
			Reason: f.reason, VRPs: f.vrps,
		})
	}
}

func (t *tally) finish(top uint) Report {
	t.Reasons = map[Reason]int{}
	for _, reason := range Reasons {
		t.Reasons[reason] = 0
	}
	origins := map[rpki.ASN]Origin{}
	for a, f := range t.invalid {
		t.Reasons[f.reason] += f.routes
		if o := origins[a.origin]; a.origin != 0 {
			origins[a.origin] = Origin{a.origin, o.Routes + f.routes, o.Prefixes + 1}
		}
	}
	ranked := slices.AppendSeq([]Origin{}, maps.Values(origins))
	slices.SortFunc(ranked, func(a, b Origin) int { return cmp.Or(cmp.Compare(b.Routes, a.Routes), cmp.Compare(a.ASN, b.ASN)) })
	t.TopOrigins = ranked[:min(top, uint(len(ranked)))]
	if t.paths.ASPAs > 0 {
		t.Paths = t.paths.finish()
	}
	return t.Report
}
