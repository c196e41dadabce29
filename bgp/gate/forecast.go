package gate

import (
	"encoding/binary"
	"iter"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// RouteChanges counts what a reload does to the routes of one direction of a session.
type RouteChanges struct {
	// Announced routes begin to pass, Withdrawn ones cease to, and Modified ones pass with other attributes.
	Announced, Withdrawn, Modified int
	// Estimated is set if Announced includes routes that the router has yet to send.
	Estimated bool
}

// Forecast counts, for each neighbour that has a session, what Apply would do to the routes that it has now. A session
// that ends loses them all. What the router then passes on to other neighbours is not counted.
//
// It changes nothing, and may follow Abort. v stands in for the policies' Validator, and is told of every route as if
// that were new. originated are the prefixes that the embedded speaker will originate.
func (r *Reload) Forecast(v policy.Validator, originated []netip.Prefix) map[netip.Addr][policy.Directions]RouteChanges {
	effects := r.Effects()
	changes := map[netip.Addr][policy.Directions]RouteChanges{}
	var kept []trial
	for _, n := range r.gate.all() {
		t := trial{address: n.address, tables: [...]*rib.Table{n.table(policy.In), n.table(policy.Out)}}
		switch {
		case t.tables[policy.In] == nil || t.tables[policy.Out] == nil:
		case slices.Contains(effects.Ended, n.address):
			changes[n.address] = [...]RouteChanges{{Withdrawn: acceptedRoutes(t.tables[policy.In])}, {Withdrawn: acceptedRoutes(t.tables[policy.Out])}}
		default:
			t.next = new(*r.configs[slices.Index(r.neighbors, n)].Policy)
			t.next.Validator = v
			kept = append(kept, t)
		}
	}
	// One route can bear on another's decision, as ours does on a neighbour's for the same prefix. So v hears of all
	// of them in a first round, ours first.
	for _, external := range []bool{false, true} {
		for _, t := range kept {
			if t.tables[policy.In].Session.External == external {
				t.count(policy.Out)
				t.count(policy.In)
			}
		}
	}
	for _, t := range kept {
		sent := t.count(policy.Out)
		if slices.Contains(effects.Resend, t.address) {
			unsent := t.countUnsent(kept, originated)
			sent.Announced += unsent
			sent.Estimated = unsent > 0
		}
		changes[t.address] = [...]RouteChanges{policy.In: t.count(policy.In), policy.Out: sent}
	}
	return changes
}

func acceptedRoutes(t *rib.Table) (routes int) {
	for outcome, n := range t.Counts() {
		if outcome.Accepted() {
			routes += n
		}
	}
	return routes
}

// trial is a session that a reload keeps, and the policy that it is to have.
type trial struct {
	address netip.Addr
	next    *policy.Policy
	tables  [policy.Directions]*rib.Table
}

// decisions yields each route with the decision of the next policy.
func (t trial) decisions(d policy.Direction) iter.Seq2[rib.Route, policy.Decision] {
	decide := [...]func(policy.Route, policy.Previous) policy.Decision{policy.In: t.next.Import, policy.Out: t.next.Export}[d]
	return func(yield func(rib.Route, policy.Decision) bool) {
		for _, everything := range []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
			for route := range t.tables[d].Routes(netip.PrefixFrom(everything, 0)) {
				// Only the verdict, which stands without RPKI data: the Validator has not been told of the route.
				was := policy.Previous{SameAttributes: true}
				was.Validation = route.Decision.Validation
				now := decide(route.Route, was)
				if now.Action == policy.Wait && route.Decision.Own {
					now = route.Decision
				}
				if !yield(route, now) {
					return
				}
			}
		}
	}
}

func (t trial) count(d policy.Direction) (c RouteChanges) {
	for route, now := range t.decisions(d) {
		switch was := route.Decision; {
		case was.Reason == policy.TooLarge && now.Accepted(): // as it most likely still is
		case now.Accepted() && !was.Accepted():
			c.Announced++
		case !now.Accepted() && was.Accepted():
			c.Withdrawn++
		case now.Accepted() && now.Edit != was.Edit:
			c.Modified++
		}
	}
	return c
}

// countUnsent estimates the routes that a wider export filter lets out, of which the gate has kept none. It counts a
// prefix if the route of any other neighbour would pass, where the speaker offers only the best.
func (t trial) countUnsent(all []trial, originated []netip.Prefix) int {
	out := t.tables[policy.Out]
	found := map[netip.Prefix]bool{}
	offer := func(prefix netip.Prefix, attrs *policy.Attributes) {
		if t.next.Export(policy.Route{Prefix: prefix, Attributes: attrs, Session: out.Session}, policy.Previous{}).Accepted() {
			found[prefix] = true
		}
	}
	for _, prefix := range originated {
		offer(prefix, originatedAttributes(prefix, out.Session))
	}
	for _, from := range all {
		if from.address == t.address || from.next.InLine {
			continue
		}
		for route, decision := range from.decisions(policy.In) {
			if decision.Accepted() && !found[route.Prefix] && !route.HasCommunity(policy.NoExport) {
				offer(route.Prefix, route.With(from.next.Rewrite(policy.In, route.Route, decision.Edit)))
			}
		}
	}
	for route := range t.decisions(policy.Out) {
		delete(found, route.Prefix)
	}
	return len(found)
}

// originatedAttributes are those that the embedded speaker gives a prefix of its own.
func originatedAttributes(prefix netip.Prefix, to *policy.Session) *policy.Attributes {
	const igp = 0
	var path []byte
	if to.External {
		path = binary.BigEndian.AppendUint32([]byte{byte(wire.Sequence), 1}, to.LocalAS)
	}
	hop := netip.IPv6Loopback()
	if prefix.Addr().Is4() {
		hop = netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	attrs := wire.Attrs{}.Append(wire.Transitive, wire.Origin, []byte{igp}).Append(wire.Transitive, wire.ASPath, path)
	return new(policy.NewAttributes(hop.AsSlice(), attrs, false, to.LocalAS))
}
