package gate

import (
	"encoding/hex"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// update applies one UPDATE to the table, and gives what follows from it to the packer.
func (r *relay) update(m wire.Message) error {
	u := &r.parsed
	if err := u.Parse(m.Body(), r.options); err != nil {
		return err
	}
	r.updateSeen = true
	if family, ok := u.EndOfRIB(); ok {
		if u.StrayFlags {
			m = wire.AppendEndOfRIB(nil, family)
		}
		if r.negotiated[family] {
			r.endOfRIB(m, family)
		}
		return nil
	}
	ignored := r.ignoreUnnegotiated(u)
	if r.screenOtherFamilies(u) {
		ignored = true
	}
	if !ignored && !u.HasRoutes() {
		if len(u.OtherFamilies) > 0 {
			r.out.pass(m)
		}
		return nil
	}

	r.out.begin()
	if ignored || u.Discarded || u.StrayFlags || u.Fault != "" {
		r.out.differs = true
	}
	r.withdrawAll(u.Withdrawn)
	if u.Fault != "" {
		r.neighbor.malformed.Add(1)
		r.table.CountMalformed()
		r.neighbor.log.Warn("malformed UPDATE treated as a withdrawal", "direction", r.direction.String(),
			"reason", "malformed-update", "fault", u.Fault,
			"message", hex.EncodeToString(m[:min(len(m), wire.MaxLen)])) // RFC 7606 section 6
		r.withdrawAll(u.Announced)
	} else if err := r.announceAll(u); err != nil {
		return err
	}
	r.out.finish(m, u)
	return nil
}

// ignoreUnnegotiated empties the sections of a family that the session lacks, which the receiver might answer with a
// reset. It reports whether there were any.
func (r *relay) ignoreUnnegotiated(u *wire.Update) (found bool) {
	found = u.KeepOtherFamilies(r.otherFamilies)
	for _, section := range [...]*wire.Section{&u.Withdrawn[0], &u.Withdrawn[1], &u.Announced[0], &u.Announced[1]} {
		if !section.Empty() && !r.negotiated[section.Family] {
			*section = wire.Section{}
			found = true
		}
	}
	if found {
		r.neighbor.log.Warn("routes ignored", "direction", r.direction.String(), "reason", "family-not-negotiated")
	}
	return found
}

func (r *relay) withdrawAll(sections [2]wire.Section) {
	for _, section := range sections {
		for key := range section.All() {
			// The neighbour hears of no route that it was not sent. The router may have one from before a restart.
			if wasSent := r.remove(key); wasSent || r.direction == policy.In {
				r.out.withdraw(key)
			} else {
				r.out.differs = true
			}
		}
	}
}

// remove takes a route out of the table, and reports whether it had been sent on.
func (r *relay) remove(key wire.NLRI) (wasSent bool) {
	old, _ := r.table.Remove(key)
	r.policy.Forget(r.direction, r.table.Session, key.Prefix, old.Outcome)
	return old.Accepted()
}

func (r *relay) announceAll(u *wire.Update) error {
	for i, section := range u.Announced {
		if section.Empty() {
			continue
		}
		if i > 0 && !u.Announced[0].Empty() && section.Family == wire.IPv4 {
			r.out.flush() // the NLRI field and MP_REACH_NLRI may name the same route, and the later must win
		}
		attrs := r.table.Intern(section.NextHop, u.Attrs)
		for key := range section.All() {
			old, _ := r.table.Get(key)
			r.evaluate(key, old, attrs, announcement)
		}
		if limit := r.neighbor.config().PrefixLimit; r.direction == policy.In && r.table.Len(section.Family) > int(limit) {
			return prefixLimitError{wire.PrefixLimit(section.Family, limit)}
		}
	}
	return nil
}

// trigger is why a route is evaluated.
type trigger uint8

const (
	announcement trigger = iota
	reevaluation
)

// evaluate has the policy decide on one route, sends what follows, and stores it. old is the zero Entry for a new route.
// One that has not just been announced is sent only if the receiver would see a difference.
func (r *relay) evaluate(key wire.NLRI, old rib.Entry, attrs *rib.Attributes, cause trigger) {
	announced := cause == announcement
	route := r.table.PolicyRoute(key.Prefix, attrs)
	was := policy.Previous{Decision: old.Decision, SameAttributes: old.Attributes == attrs}
	var now policy.Decision
	if r.direction == policy.In {
		now = r.policy.Import(route, was)
	} else {
		now = r.policy.Export(route, was)
	}

	changed := !was.SameAttributes || now.Action != was.Action || now.Edit != was.Edit
	if announced && was.SameAttributes && changed && r.out.announces(key) {
		r.out.flush() // the UPDATE names the route twice, and the decision changed in between
	}
	if now.Accepted() && (announced || changed) {
		if fits := r.out.announce(key, route, now.Edit, was.Accepted()); !fits {
			now = now.Reject(policy.TooLarge)
		}
	}
	if !now.Accepted() {
		r.out.differs = true
		newlyRejected := now.Action == policy.Reject && was.Action != policy.Reject
		if was.Accepted() || newlyRejected && r.mayBeStale[wire.FamilyOf(key.Prefix.Addr())] {
			r.out.withdraw(key)
		}
	}
	r.policy.Log(r.neighbor.log, r.direction, route, was.Outcome, now.Outcome)

	switch entry := (rib.Entry{Attributes: attrs, Decision: now}); {
	case now.Reason == policy.NotExported && r.neighbor.config().Inside.Resends:
		r.table.Remove(key) // for a wider filter, the router is asked to send it again (Effects.Resend)
	case announced:
		r.table.Announce(key, entry)
	case entry != old:
		r.table.SetDecision(key, entry)
	}
}
