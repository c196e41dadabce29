package lookingglass

import (
	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/rpki"
)

// summarize is describeRoute without the costly parts, for matching a full table.
func (t *Tables) summarize(route rib.Route) api.Route {
	d := route.Decision
	r := api.Route{
		Prefix: route.Prefix, Neighbor: route.Session.Neighbor, PathID: route.PathID, Origin: rpki.ASN(route.Origin()),
		Passed: d.Accepted(), Reason: d.Reason.String(), WouldRefuse: t.wouldRefuse(d.Outcome).String(),
	}
	if v := d.Validation; v.Done() {
		r.Verdict = v.Verdict.String()
		r.ROV = v.ROV.String()
		r.Attestation = v.Attestation.String()
		if v.ASPA != policy.PathUnchecked {
			r.ASPA = v.ASPA.String()
		}
	}
	if d.Accepted() && d.Attestation != "" {
		r.Attestation = api.Signed
	}
	return r
}

// describeRoute gives a route as it is on the session with the neighbour. One that is withheld is as the router sent it.
func (t *Tables) describeRoute(route rib.Route, d policy.Direction) api.Route {
	r := t.summarize(route)
	attrs := route.Attributes
	hop := route.NextHop()
	if d == policy.Out {
		hop = route.ExportedNextHop()
	}
	if d == policy.Out && r.Passed {
		attrs = t.gate.Rewritten(d, route)
	}
	r.ASPath = attrs.Path().String()
	r.NextHop = hop.Addr()
	r.Attributes = t.describeAttributes(hop, attrs.Attrs())
	return r
}

// describeAttributes names the attestation too, whose type code is a setting.
func (t *Tables) describeAttributes(hop wire.NextHop, attrs wire.Attrs) *wire.PathAttributes {
	decoded := wire.Decode(hop, attrs)
	for i, a := range decoded.Other {
		if a.Code == t.validator.AttestationCode() {
			decoded.Other[i].Name = "attestation"
		}
	}
	return decoded
}

func (t *Tables) wouldRefuse(o policy.Outcome) policy.Reason {
	return o.WouldRefuse(t.neighbors.config().DropASPAInvalid)
}
