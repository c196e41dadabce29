package bridge

import (
	"net/netip"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// contest is all the claims to one prefix.
type contest struct {
	prefix netip.Prefix
	claims []*claim
	ours   bool
	due    due
	// winner gets the route in BGP, and holder the packets. They differ while the bridge observes, and until
	// holderUntil, when the routers have had time to act on a withdrawal.
	winner, holder *claim
	holderUntil    time.Time
}

// due says in which of the ledger's queues a contest waits.
type due uint8

const (
	notDue due = iota
	dueSoon
	dueNow
)

// holds is true of a remote that is down, too: its traffic must not fall to a covering prefix's holder.
func (c *claim) holds() bool { return c.refusal == "" && !c.withdrawn && !c.claimant.drained }

// decide picks the winner and the holder from claims that have been judged.
func (c *contest) decide(observing bool, now time.Time) {
	c.winner = nil
	for _, claim := range c.claims {
		if claim.holds() && claim.claimant.outOfUse == "" && !c.ours && (c.winner == nil || claim.claimant.outranks(c.winner.claimant)) {
			c.winner = claim
		}
	}
	switch {
	case c.winner != nil && !observing:
		c.setHolder(c.winner)
	case c.holder == nil || c.holder.refusal != "":
		c.setHolder(nil)
	case c.holderUntil.IsZero():
		c.holderUntil = now.Add(withdrawalTime)
	case !now.Before(c.holderUntil):
		c.setHolder(nil)
	}
	c.claims = slices.DeleteFunc(c.claims, func(claim *claim) bool {
		over := claim.withdrawn && claim != c.holder
		if over {
			delete(claim.claimant.claims, c.prefix)
		}
		return over
	})
}

func (c *contest) setHolder(holder *claim) {
	c.holder = holder
	c.holderUntil = time.Time{}
}

// holding is the contest's entry in the tunnel's table.
func (c *contest) holding(observing bool) (h tunnel.Holding) {
	if c.holder != nil {
		h.Holder = c.holder.claimant.ia
	} else if c.ours || observing {
		return tunnel.Holding{Ours: c.ours}
	}
	for _, claim := range c.claims {
		if claim != c.holder && claim.holds() {
			h.Standby = append(h.Standby, claim.claimant.ia)
		}
	}
	return h
}

// standby says why a claim that is authorised has not won, or returns "".
func (c *contest) standby(claim *claim) Reason {
	switch {
	case claim.claimant.outOfUse != "":
		return claim.claimant.outOfUse
	case c.ours:
		return reasonAdvertisedHere
	case c.winner != nil && c.winner != claim:
		return reasonOutranked
	}
	return ""
}
