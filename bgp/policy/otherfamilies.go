package policy

import "github.com/isthmus-gw/isthmus/bgp/wire"

// RefusesNothing reports whether the session is observed in line, with filters that pass all or nothing. Only then may
// Internet routes cross in a family that the policy cannot read, as there is nothing for them to get round.
func (n Neighbor) RefusesNothing() bool {
	return n.Observe && n.InLine && !n.ImportFilter.selective() && !n.ExportFilter.selective()
}

// selective reports whether the filter must see a route to decide on it.
func (f Filter) selective() bool { return !f.None() && (!f.All || len(f.Deny) > 0) }

// WithoutTags returns attributes from an external neighbour without the communities that only the gateway may set.
func (p *Policy) WithoutTags(attrs wire.Attrs) wire.Attrs {
	attrs = p.withTag(attrs, 0)
	attrs = p.withStateTag(attrs, Unvalidated)
	attrs = withLarge(attrs, LargeCommunity{p.ASN, BridgeFunction, 0}, false)
	return withOriginState(attrs, Unvalidated)
}
