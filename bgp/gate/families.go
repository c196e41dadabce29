package gate

import (
	"context"
	"log/slog"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// The gate reads only IPv4 and IPv6 unicast. Of the other families, those that carry Internet routes would be a way
// round its policy, so they are taken out of both OPENs. The rest pass unread.

// chooseFamilies decides which of the families in the sender's OPEN the receiver is offered.
func (f *flow) chooseFamilies(c *Neighbor) error {
	if c.Inside.UnicastOnly {
		return nil
	}
	f.internetFamilies = f.open.OtherFamilies.Internet()
	if f.internetFamilies == "" || c.Policy.RefusesNothing() {
		return nil
	}
	f.removedFamilies = f.internetFamilies
	f.open.OtherFamilies = f.open.OtherFamilies.Without(f.removedFamilies)
	level := slog.LevelInfo
	if f.direction == policy.Out { // the operator has set the router up for them
		level = slog.LevelWarn
	}
	f.session.neighbor.log.Log(context.Background(), level, "families removed from an OPEN", "from", f.from.peer,
		"reason", "unvalidated-family", "families", f.removedFamilies.String())
	// An OPEN without any family would offer IPv4 unicast, which the sender did not.
	if f.open.OtherFamilies == "" && !f.open.Offers(wire.IPv4) && !f.open.Offers(wire.IPv6) {
		return wire.UnsupportedFamilies(f.removedFamilies)
	}
	return nil
}

// familiesOutdated reports whether chooseFamilies would now give the session other families.
func (f *flow) familiesOutdated(c *Neighbor) bool {
	common := f.internetFamilies
	if other := f.opposite(); other.hasOpened() {
		common = common.Intersect(other.internetFamilies)
	}
	return common != "" && (f.removedFamilies == "") != c.Policy.RefusesNothing()
}

// screenOtherFamilies applies the little policy that needs no reading of their routes, and reports whether u has changed.
func (r *relay) screenOtherFamilies(u *wire.Update) (changed bool) {
	if len(u.OtherFamilies) == 0 {
		return false
	}
	if stopsAll(r.policy, r.direction) {
		return u.DropOtherRoutes()
	}
	if r.direction == policy.Out || !r.table.Session.External || u.OtherFamilies.Find(wire.MPReach) == nil {
		return false
	}
	cleaned := r.policy.WithoutTags(u.Attrs)
	if len(cleaned) == len(u.Attrs) {
		return false
	}
	u.OtherAttrs = cleaned
	return true
}

// stopsAll reports whether the filter of a direction is "none". No other filter bears on the families that pass unread.
func stopsAll(p *policy.Policy, d policy.Direction) bool {
	if d == policy.In {
		return p.ImportFilter.None()
	}
	return p.ExportFilter.None()
}
