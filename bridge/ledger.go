package bridge

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/gaissmai/bart"
	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/rpki"
)

// ledger decides who holds which prefix. Its setters only note what a change touches, and settle then
// works on that alone. It reads no clock and does no I/O.
type ledger struct {
	table     *rpki.Table
	claimants map[addr.IA]*claimant
	contests  bart.Table[*contest]
	// advertised is our own prefixes, which no remote can win, and underlay the addresses that none may cover.
	// Both are in order.
	advertised []netip.Prefix
	underlay   []netip.Addr
	observing  bool

	// urgent has the contests in which somebody may have lost authority. The others can wait in backlog.
	urgent, backlog []*contest
	// leaving has the contests whose holder has no route any more, but still gets packets.
	leaving map[*contest]bool
	// judged is told of each claim whose verdict is new.
	judged func(*claim)
}

// claimant is the ledger's entry for a remote.
type claimant struct {
	ia addr.IA
	eligibility
	claimed []netip.Prefix // in order
	claims  map[netip.Prefix]*claim
}

// eligibility is what a claimant may hold, and how it ranks.
type eligibility struct {
	grants   []grant
	priority uint32
	// outOfUse says why a claimant can win nothing. With drained, it holds nothing either.
	outOfUse Reason
	drained  bool
}

type claim struct {
	claimant *claimant
	prefix   netip.Prefix
	verdict
	known         bool // verdict is set
	wasAuthorised bool
	// withdrawn is set for one that is kept only while it is its contest's holder.
	withdrawn bool
}

func newLedger(judged func(*claim)) *ledger {
	return &ledger{claimants: map[addr.IA]*claimant{}, leaving: map[*contest]bool{}, judged: judged}
}

// setTable takes new RPKI data, or nil, and what differs from the last.
func (l *ledger) setTable(table *rpki.Table, change rpki.Change) {
	if (table == nil) != (l.table == nil) {
		for _, c := range l.contests.All() {
			l.hurry(c)
		}
	}
	l.table = table
	for _, vrp := range slices.Concat(change.AddedVRPs, change.RemovedVRPs) {
		for _, c := range l.contests.Subnets(vrp.Prefix) {
			l.hurry(c)
		}
	}
}

// setUnderlay takes a sorted list.
func (l *ledger) setUnderlay(underlay []netip.Addr) {
	if slices.Equal(underlay, l.underlay) {
		return
	}
	for _, a := range slices.Concat(l.underlay, underlay) {
		for _, c := range l.contests.Supernets(netip.PrefixFrom(a, a.BitLen())) {
			l.hurry(c)
		}
	}
	l.underlay = underlay
}

func (l *ledger) setObserving(observing bool) {
	if observing == l.observing {
		return
	}
	l.observing = observing
	for _, c := range l.contests.All() {
		l.queue(c)
	}
}

func (l *ledger) claimant(ia addr.IA) *claimant {
	if l.claimants[ia] == nil {
		l.claimants[ia] = &claimant{ia: ia, claims: map[netip.Prefix]*claim{}}
	}
	return l.claimants[ia]
}

func (l *ledger) setEligibility(ia addr.IA, s eligibility) {
	p := l.claimant(ia)
	touch := l.queue
	switch {
	case !slices.EqualFunc(p.grants, s.grants, grant.equal):
		touch = l.hurry
	case p.priority == s.priority && p.outOfUse == s.outOfUse && p.drained == s.drained:
		return
	}
	p.eligibility = s
	for prefix := range p.claims {
		touch(l.contest(prefix))
	}
}

// setClaims takes a sorted list, which must not be modified afterwards. The same list again costs nothing.
// It returns the claims that the list no longer has.
func (l *ledger) setClaims(ia addr.IA, claimed []netip.Prefix) (withdrawn []*claim) {
	p := l.claimant(ia)
	if sameSlice(claimed, p.claimed) {
		return nil
	}
	for _, prefix := range p.claimed {
		if !listed(claimed, prefix) {
			p.claims[prefix].withdrawn = true
			withdrawn = append(withdrawn, p.claims[prefix])
			l.queue(l.contest(prefix))
		}
	}
	p.claimed = claimed
	for _, prefix := range claimed {
		switch known := p.claims[prefix]; {
		case known == nil:
			c := l.contest(prefix)
			p.claims[prefix] = &claim{claimant: p, prefix: prefix}
			c.claims = append(c.claims, p.claims[prefix])
			l.queue(c)
		case known.withdrawn:
			known.withdrawn = false
			l.queue(l.contest(prefix))
		}
	}
	return withdrawn
}

// forget is for a remote that has left the config, and so has lost all authority.
func (l *ledger) forget(ia addr.IA) {
	for prefix, gone := range l.claimant(ia).claims {
		c := l.contest(prefix)
		c.claims = slices.DeleteFunc(c.claims, func(other *claim) bool { return other == gone })
		if c.holder == gone {
			c.holder = nil
		}
		l.hurry(c)
	}
	delete(l.claimants, ia)
}

// setAdvertised takes a sorted list.
func (l *ledger) setAdvertised(advertised []netip.Prefix) {
	if sameSlice(advertised, l.advertised) {
		return
	}
	for _, prefix := range slices.Concat(l.advertised, advertised) {
		if ours := listed(advertised, prefix); ours != listed(l.advertised, prefix) {
			c := l.contest(prefix)
			c.ours = ours
			l.hurry(c)
		}
	}
	l.advertised = advertised
}

func sameSlice[T any](a, b []T) bool { return len(a) == len(b) && (len(a) == 0 || &a[0] == &b[0]) }

func listed(sorted []netip.Prefix, p netip.Prefix) bool {
	_, found := slices.BinarySearchFunc(sorted, p, netip.Prefix.Compare)
	return found
}

func (l *ledger) contest(prefix netip.Prefix) *contest {
	c, ok := l.contests.Get(prefix)
	if !ok {
		c = &contest{prefix: prefix}
		l.contests.Insert(prefix, c)
	}
	return c
}

func (l *ledger) queue(c *contest) {
	if c.due == notDue {
		c.due = dueSoon
		l.backlog = append(l.backlog, c)
	}
}

func (l *ledger) hurry(c *contest) {
	if c.due != dueNow {
		c.due = dueNow
		l.urgent = append(l.urgent, c)
	}
}

// expire queues the contests whose holder has had its time to leave.
func (l *ledger) expire(now time.Time) {
	for c := range l.leaving {
		if !now.Before(c.holderUntil) {
			l.queue(c)
		}
	}
}

// settle decides the urgent contests or, if there are none, a batch of the backlog, and returns them. So no loss of
// authority waits for long, whatever else is going on.
func (l *ledger) settle(now time.Time) (settled []*contest) {
	batch := l.urgent
	l.urgent = nil
	if len(batch) == 0 {
		n := min(len(l.backlog), settleBatch)
		batch = l.backlog[:n]
		l.backlog = l.backlog[n:]
	}
	for _, c := range batch {
		if c.due == notDue { // it has been urgent since it was queued
			continue
		}
		c.due = notDue
		l.judge(c)
		c.decide(l.observing, now)
		if c.holderUntil.IsZero() {
			delete(l.leaving, c)
		} else {
			l.leaving[c] = true
		}
		if len(c.claims) == 0 && !c.ours {
			l.contests.Delete(c.prefix)
		}
		settled = append(settled, c)
	}
	return settled
}

func (l *ledger) settled() bool { return len(l.urgent)+len(l.backlog) == 0 }

func (l *ledger) judge(c *contest) {
	for _, claim := range c.claims {
		v := l.authorise(claim.claimant.grants, claim.prefix)
		if v == claim.verdict && claim.known {
			continue
		}
		claim.verdict = v
		claim.known = true
		claim.wasAuthorised = claim.wasAuthorised || v.refusal == ""
		l.judged(claim)
	}
}

// authorise judges a remote's claim. Our own may well cover the underlay, since they make no route.
func (l *ledger) authorise(grants []grant, p netip.Prefix) verdict {
	v := authorise(grants, l.table, p)
	if v.refusal == "" && firstWithin(l.underlay, p).IsValid() {
		v.refusal = reasonCoversUnderlay
	}
	return v
}

// firstWithin returns the first of some sorted addresses that lies in p, or the zero Addr.
func firstWithin(sorted []netip.Addr, p netip.Prefix) netip.Addr {
	if i, _ := slices.BinarySearchFunc(sorted, p.Addr(), netip.Addr.Compare); i < len(sorted) && p.Contains(sorted[i]) {
		return sorted[i]
	}
	return netip.Addr{}
}

func (p *claimant) outranks(other *claimant) bool {
	return cmp.Or(cmp.Compare(p.priority, other.priority), cmp.Compare(other.ia, p.ia)) > 0
}
