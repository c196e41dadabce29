package gate

import (
	"encoding/hex"
	"log/slog"

	"github.com/isthmus-gw/isthmus/bgp/internal/wire"
)

// update applies one UPDATE to the table, and puts what follows from it in the outbox.
func (r *relay) update(m wire.Message, u *wire.Update) error {
	if u.EndOfRIB {
		if family := u.Withdrawn[1].Family; r.negotiated[family] {
			r.endOfRIB(m, family)
		}
		return nil
	}
	ignored := r.ignoreUnnegotiated(u)
	if !ignored && u.Withdrawn[0].Empty() && u.Withdrawn[1].Empty() && u.Announced[0].Empty() && u.Announced[1].Empty() {
		if len(u.Foreign) > 0 {
			r.out.pass(m)
		}
		return nil
	}
	r.out.edited = ignored || u.Discarded || u.Fault != ""
	r.withdrawAll(u.Withdrawn)
	if u.Fault != "" {
		r.malformed.Add(1)
		r.log.Warn("malformed UPDATE treated as a withdrawal", "direction", r.direction.String(),
			"reason", "malformed-update", "fault", u.Fault,
			"message", hex.EncodeToString(m[:min(len(m), wire.MaxLen)])) // RFC 7606 section 6
		r.withdrawAll(u.Announced)
	} else if err := r.announceAll(u); err != nil {
		return err
	}
	r.out.finish(m, u)
	return nil
}

// ignoreUnnegotiated empties the sections of a family that the session lacks, for which GoBGP would
// reset the session. It reports whether there were any.
func (r *relay) ignoreUnnegotiated(u *wire.Update) (found bool) {
	for _, section := range [...]*wire.Section{&u.Withdrawn[0], &u.Withdrawn[1], &u.Announced[0], &u.Announced[1]} {
		if !section.Empty() && !r.negotiated[section.Family] {
			*section, found = wire.Section{}, true
		}
	}
	if found {
		r.log.Warn("routes ignored", "direction", r.direction.String(), "reason", "family-not-negotiated")
	}
	return found
}

func (r *relay) withdrawAll(sections [2]wire.Section) {
	for _, section := range sections {
		for route := range section.All() {
			// The neighbour hears of no route that it was not sent. The router may have one from before a restart.
			if sent := r.remove(route); sent || r.direction == Inward {
				r.out.withdraw(route)
			} else {
				r.out.edited = true
			}
		}
	}
}

// remove takes a route out of the table, and reports whether it had been sent on.
func (r *relay) remove(route wire.NLRI) bool {
	e, ok := r.table.remove(route)
	if r.direction == Outward && e.class == offer {
		r.gate.Judge.Retract(route.Prefix)
	}
	delete(r.signed, route)
	return ok && e.reason == Passed
}

func (r *relay) announceAll(u *wire.Update) error {
	for i, section := range u.Announced {
		if section.Empty() {
			continue
		}
		if i > 0 && !u.Announced[0].Empty() && section.Family == wire.IPv4 {
			r.out.flush() // both sections may name one route
		}
		set, isNew := r.table.sets.acquire(section.NextHop, u.Attrs)
		if isNew {
			r.describe(set)
		}
		for route := range section.All() {
			r.decide(route, set, true)
		}
		r.table.sets.release(set.id)
		if limit := r.prefixLimit.Load(); r.direction == Inward && r.table.size[section.Family] > int(limit) {
			return prefixLimitError{wire.PrefixLimit(section.Family, limit)}
		}
	}
	return nil
}

// decide treats one route. If it was not just announced, it is sent on only if the result has changed.
func (r *relay) decide(route wire.NLRI, set *attrSet, announced bool) {
	old, known := r.table.get(route)
	was, sent := treatment{old.outcome, r.signed[route]}, known && old.reason == Passed
	repeated := known && old.set == set.id

	now := r.policy.treat(route.Prefix, set, old.outcome)
	if now.reason == Waiting && repeated && was.reason != ImportFilter && was.reason != ExportFilter {
		now = was // a decision stands until there is a new one, but the neighbour's settings are not the Judge's
		if r.direction == Outward && !r.attest.Load() {
			now.attestation, now.marks.Strip = "", true
		}
	}
	edit := now.edit(set, r.gate.code())
	changed := !repeated || now.reason != was.reason || edit != was.edit(set, r.gate.code())
	if announced && repeated && changed && r.out.announces(route) {
		r.out.flush() // the UPDATE names the route twice, and the answer changed in between
	}
	if now.reason == Passed && (announced || changed) && !r.out.announce(route, set, edit, sent) {
		now.reason = TooLarge
	}
	if now.reason != Passed {
		r.refuse(route, now.reason, sent, !known || now.reason != was.reason)
	}

	if announced {
		old.epoch = r.epoch[wire.FamilyOf(route.Prefix.Addr())]
	} else if now == was {
		return
	}
	r.store(route, entry{set: set.id, outcome: now.outcome, epoch: old.epoch}, now.attestation)
}

func (r *relay) refuse(route wire.NLRI, reason Reason, sent, isNews bool) {
	r.out.edited = true
	if sent || isNews && reason != Waiting && r.mayBeStale[wire.FamilyOf(route.Prefix.Addr())] {
		r.out.withdraw(route)
	}
	if !isNews {
		return
	}
	switch reason {
	case Waiting, Judged: // the Judge speaks for itself
	case ImportFilter, ExportFilter, ASLoop, ReflectionLoop, NoBridge: // everyday routing
		r.logRefusal(slog.LevelDebug, route.Prefix, reason)
	default:
		r.logRefusal(slog.LevelWarn, route.Prefix, reason)
	}
}

func (r *relay) store(route wire.NLRI, e entry, attestation string) {
	if attestation != "" {
		r.signed[route] = attestation
	} else {
		delete(r.signed, route)
	}
	if e.reason == ExportFilter && !r.Inside.InLine {
		// No verdict can change this, and a neighbour that gets only our own routes must not cost a full table.
		// The embedded speaker repeats its routes for a new filter, which another router may not.
		r.table.remove(route)
	} else {
		r.table.put(route, e)
	}
}
