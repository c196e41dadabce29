package gate

import (
	"testing"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
)

const ipv4Flowspec bgppeer.Family = 1<<16 | 133

func offerFlowspec(c *bgppeer.Config) {
	c.Families = []bgppeer.Family{bgppeer.IPv4, bgppeer.IPv6, ipv4Flowspec}
}

var flowspec = both(offerFlowspec)

func importNone(p *plan) { p.ImportFilter = policy.Filter{} }
func exportNone(p *plan) { p.ExportFilter = policy.Filter{} }

// crosses reports whether an UPDATE from one peer leads to any at the other.
func (l *link) crosses(from, to *bgppeer.Peer, update []byte) bool {
	seen := len(received(to, bgppeer.TypeUpdate))
	l.settle(from.Send(l.Context(), update))
	l.must(to.Err())
	return len(received(to, bgppeer.TypeUpdate)) > seen
}

func TestNoneStopsEveryFamilyInItsDirection(t *testing.T) {
	for _, observe := range []bool{false, true} {
		for d, none := range [...]option{policy.In: importNone, policy.Out: exportNone} {
			simulate(t, func(l *link) {
				from, to := l.neighbor, l.router
				if policy.Direction(d) == policy.Out {
					from, to = to, from
				}
				for _, attrs := range []string{originAndPath + foreignReach, foreignUnreach, originAndPath + foreignReach + "800f03 000185"} {
					if m := rawUpdate("", attrs, ""); l.crosses(from, to, m) || !l.crosses(to, from, m) {
						l.Errorf("none %s: %s crossed the wrong way", policy.Direction(d), attrs)
					}
				}
				if l.crosses(from, to, rawUpdate("", theirAttrs+foreignReach, nlri1)) {
					l.Error("a route crossed beside a unicast one")
				}
				if !l.crosses(from, to, rawUpdate("", "800f03 000185", "")) {
					l.Error("End-of-RIB, which ends the stale routes, did not cross")
				}
			}, inLine, flowspec, none, func(p *plan) { p.Observe = observe })
		}
	}
}

func TestAnotherFamilyThatOnlyOneEndOffersIsIgnored(t *testing.T) {
	simulate(t, func(l *link) {
		l.relays(rawUpdate("", originAndPath+foreignReach, ""))
		l.relays(rawUpdate("", theirAttrs+foreignReach, nlri1), rawUpdate("", theirAttrs, nlri1))
	}, func(p *plan) { offerFlowspec(&p.outside) })
}

func TestAChangeOfNoneResetsOnlyASessionWithOtherFamilies(t *testing.T) {
	importAll := func(p *plan) { p.ImportFilter.All = true }
	notification := both(func(c *bgppeer.Config) {
		c.GracefulRestart = &bgppeer.GracefulRestart{Time: holdTime, Notification: true}
	})
	for name, c := range map[string]struct {
		before []option
		after  option
		cease  uint8
	}{
		"import to none":          {[]option{flowspec}, importNone, 6},
		"export to none":          {[]option{flowspec}, exportNone, 6},
		"import from none":        {[]option{flowspec, importNone}, importAll, 6},
		"no stale route may stay": {[]option{flowspec, notification}, importNone, 9},
		"another filter":          {[]option{flowspec}, func(p *plan) { p.ExportFilter = policy.Filter{Own: true} }, 0},
		"not negotiated":          {[]option{func(p *plan) { offerFlowspec(&p.inside) }}, importNone, 0},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(l *link) {
				l.reconfigure(c.after)
				if c.cease == 0 {
					l.holds(l.router)
					return
				}
				l.notified(l.neighbor, 6, c.cease)
				l.notified(l.router, 6, c.cease)
				l.lastErrorHas(`"none"`)
			}, append(c.before, inLine)...)
		})
	}
}
