package bridge

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
)

// Route is a prefix from SCION as it enters BGP.
type Route struct {
	Prefix    netip.Prefix
	Origin    rpki.ASN
	NextHop   netip.Addr
	LocalPref uint32
	// Attestation is the attribute's value. It is empty if there is none, or if that failed its check.
	Attestation string
	Verdict     oa.Verdict
}

// changes is what the speaker lacks, and what it should not have.
type changes struct {
	announce []Route
	withdraw []netip.Prefix
}

// compare holds the given prefixes against what the speaker has taken. The caller holds the mutex.
func (b *Bridge) compare(list []netip.Prefix) (c changes) {
	for _, p := range list {
		have, installed := b.installed[p]
		if x := b.crossings[p]; x != nil && x.hindrance == "" {
			if have != x.route {
				c.announce = append(c.announce, x.route)
			}
		} else if installed {
			c.withdraw = append(c.withdraw, p)
		}
	}
	return c
}

// concerned returns the prefixes that are accepted or in BGP, and the given ones, each once. The caller holds the mutex.
func (b *Bridge) concerned(more ...netip.Prefix) []netip.Prefix {
	list := slices.AppendSeq(make([]netip.Prefix, 0, len(b.crossings)+len(more)), maps.Keys(b.crossings))
	for p := range b.installed {
		if b.crossings[p] == nil {
			list = append(list, p)
		}
	}
	for _, p := range more {
		if _, installed := b.installed[p]; !installed && b.crossings[p] == nil {
			list = append(list, p)
		}
	}
	return list
}

// withdraw and announce leave what the speaker does not take for the next tick.
func (b *Bridge) withdraw(list []netip.Prefix) {
	if len(list) == 0 || !b.took(b.env.Router.Withdraw(list)) {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, p := range list {
		delete(b.installed, p)
		b.env.Log.Info("route from SCION withdrawn", "prefix", p)
	}
}

func (b *Bridge) announce(routes []Route) {
	if len(routes) == 0 || !b.took(b.env.Router.Announce(routes)) {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, r := range routes {
		if _, stood := b.installed[r.Prefix]; !stood {
			b.env.Log.Info("route from SCION announced", "prefix", r.Prefix, "origin", r.Origin, "verdict", r.Verdict.String())
		}
		b.installed[r.Prefix] = r
	}
}

func (b *Bridge) took(err error) bool {
	if err != nil {
		b.env.Log.Error("the speaker refused a change to the routes from SCION", "error", err)
	}
	return err == nil
}

// reconcile asks the speaker what it really has, so that the next pass repairs any difference.
func (b *Bridge) reconcile() {
	b.mu.Lock()
	list := b.concerned()
	b.mu.Unlock()
	has, err := b.env.Router.Announced(list)
	if err != nil {
		b.env.Log.Warn("cannot compare the routes from SCION with the speaker's", "error", err)
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.drift.Missing, b.drift.Extra = 0, 0
	for _, p := range list {
		switch x := b.crossings[p]; {
		case x != nil && x.hindrance == "" && !has[p]:
			b.drift.Missing++
			delete(b.installed, p)
		case (x == nil || x.hindrance != "") && has[p]:
			b.drift.Extra++
			b.installed[p] = Route{}
		}
	}
	if found := b.drift.Missing + b.drift.Extra; found > 0 {
		b.drift.Repairs += uint64(found)
		b.env.Log.Warn("repairing the routes from SCION", "missing", b.drift.Missing, "extra", b.drift.Extra)
	}
}
