package bridge

import (
	"cmp"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// arbiter keeps the ledger in line with the remotes, and hands out what it decides.
type arbiter struct {
	mu      sync.Mutex
	ledger  *ledger
	remotes []*remote // by priority; replaced, never modified
	byIA    map[addr.IA]*remote
}

// decision is what the ledger says of one claim. Without a remote, it says that nobody has won the prefix.
type decision struct {
	prefix netip.Prefix
	remote *remote
	verdict
	// standby is why a claim that is authorised has not won.
	standby Reason
}

// inputs is what the ledger goes by, the remotes apart.
type inputs struct {
	table      *rpki.Table
	change     rpki.Change
	advertised []netip.Prefix
	underlay   []netip.Addr
	observing  bool
}

func newArbiter() *arbiter {
	a := new(arbiter)
	a.ledger = newLedger(func(c *claim) { logVerdict(a.byIA[c.claimant.ia].log, c.prefix, c.verdict) })
	return a
}

func (a *arbiter) all() []*remote {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.remotes
}

// remote returns nil for an ISD-AS that is not configured.
func (a *arbiter) remote(ia addr.IA) *remote {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.byIA[ia]
}

func (a *arbiter) setRemotes(remotes []*remote) {
	slices.SortFunc(remotes, func(x, y *remote) int {
		return cmp.Or(cmp.Compare(y.priority(), x.priority()), cmp.Compare(x.ia, y.ia))
	})
	byIA := map[addr.IA]*remote{}
	for _, r := range remotes {
		byIA[r.ia] = r
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	for ia := range a.byIA {
		if byIA[ia] == nil {
			a.ledger.forget(ia)
		}
	}
	a.remotes = remotes
	a.byIA = byIA
}

// assess brings the ledger up to date on every remote, and on the time. It reports whether a drain has ended.
func (a *arbiter) assess(stateOf func(addr.IA) tunnel.State, now time.Time) (drained bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, r := range a.remotes {
		eligibility, claimed := r.assess(stateOf(r.ia), now)
		drained = drained || eligibility.drained && !a.ledger.claimant(r.ia).drained
		a.ledger.setEligibility(r.ia, eligibility)
		var gone []goneClaim
		for _, c := range a.ledger.setClaims(r.ia, claimed) {
			if c.wasAuthorised {
				gone = append(gone, goneClaim{c.prefix, c.asn, c.refusal, now})
			}
		}
		r.remember(gone)
	}
	a.ledger.expire(now)
	return drained
}

// settle adds to holdings what may be new in the tunnel's table, and returns the winners that go with that. Until
// it reports that it is done, it must be called again.
func (a *arbiter) settle(in inputs, holdings map[netip.Prefix]tunnel.Holding, now time.Time) (winners []decision, done bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.ledger.setTable(in.table, in.change)
	a.ledger.setAdvertised(in.advertised)
	a.ledger.setUnderlay(in.underlay)
	a.ledger.setObserving(in.observing)
	for _, c := range a.ledger.settle(now) {
		holdings[c.prefix] = c.holding(in.observing)
		if c.winner == nil {
			winners = append(winners, decision{prefix: c.prefix})
		} else {
			winners = append(winners, a.decision(c, c.winner))
		}
	}
	return winners, a.ledger.settled()
}

func (a *arbiter) decision(contest *contest, c *claim) decision {
	return decision{c.prefix, a.byIA[c.claimant.ia], c.verdict, contest.standby(c)}
}

// decisions returns a remote's claims that have been judged. One remote at a time keeps the lock brief.
func (a *arbiter) decisions(r *remote) []decision {
	a.mu.Lock()
	defer a.mu.Unlock()
	p := a.ledger.claimants[r.ia]
	if p == nil {
		return nil
	}
	list := make([]decision, 0, len(p.claimed))
	for _, prefix := range p.claimed {
		if c := p.claims[prefix]; c.known {
			list = append(list, a.decision(a.ledger.contest(prefix), c))
		}
	}
	return list
}
