package gate

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
)

// Parts of UPDATEs, in hex.
const (
	originAndPath = "40010100 40020a02020000fdea0000fdeb "
	theirAttrs    = originAndPath + "400304c6336402 "
	nlri1, nlri2  = "1acb007100 ", "1acb007140 "
	// IPv4 flowspec, for one destination prefix.
	foreignReach, foreignUnreach = "800e0b 000185 00 00 05 0118cb0071", "800f09 000185 05 0118c63364"
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func rawUpdate(withdrawn, attrs, announced string) []byte {
	var body []byte
	for _, field := range [][]byte{unhex(withdrawn), unhex(attrs)} {
		body = append(binary.BigEndian.AppendUint16(body, uint16(len(field))), field...)
	}
	return bgppeer.Frame(bgppeer.TypeUpdate, append(body, unhex(announced)...))
}

// relays fails unless the message from the neighbour reaches the router as want.
func (l *link) relays(message []byte, want ...[]byte) {
	l.Helper()
	seen := len(l.router.Log())
	l.settle(l.neighbor.Send(l.Context(), message))
	l.must(l.router.Err())
	var got [][]byte
	for _, m := range l.router.Log()[seen:] {
		got = append(got, m.Raw)
	}
	if !slices.EqualFunc(got, want, bytes.Equal) {
		l.Fatalf("the router got %x, want %x", got, want)
	}
}

func TestAnUnchangedUpdatePassesAsTheSameBytes(t *testing.T) {
	simulate(t, func(l *link) {
		// No packer would make this: attributes out of order, a needless long length, a host bit, two lists.
		odd := rawUpdate(nlri2, "d0630001ff 400304c6336402"+originAndPath, "1acb007101")
		l.relays(odd, odd)
		l.relays(odd, odd)
		l.counts(policy.In, map[policy.Reason]int{accepted: 1})
	})
}

func TestOtherFamiliesPassUntouched(t *testing.T) {
	simulate(t, func(l *link) {
		l.validator.rule(p1, answer{Action: policy.Reject})
		for _, m := range [][]byte{
			rawUpdate("", originAndPath+foreignReach, ""),
			rawUpdate("", foreignUnreach, ""),
			rawUpdate("", "800f03 000185", ""),
			bgppeer.Frame(bgppeer.TypeRouteRefresh, unhex("0001 02 02")),
		} {
			l.relays(m, m)
		}
		l.counts(policy.In, map[policy.Reason]int{})
		l.relays(rawUpdate("", theirAttrs+foreignReach, nlri1+nlri2),
			rawUpdate("", theirAttrs, nlri2), rawUpdate("", foreignReach+originAndPath, ""))
	}, enhancedRefresh, flowspec)
}

func TestAnUpdateThatOutgrowsTheSizeIsSplit(t *testing.T) {
	simulate(t, func(l *link) {
		routes := hosts(809, theirs) // as many as one UPDATE holds
		l.in(routes...)
		if n := len(received(l.router, bgppeer.TypeUpdate)); n != 1 {
			l.Fatalf("the routes came in %d UPDATEs", n)
		}
		for _, r := range routes {
			l.validator.rule(r.Prefix, answer{Tag: 2})
		}
		l.in(routes...)
		updates := received(l.router, bgppeer.TypeUpdate)[1:]
		if len(updates) != 2 || len(updates[0].Announced)+len(updates[1].Announced) != len(routes) {
			l.Fatalf("the tagged routes came in %d UPDATEs", len(updates))
		}
	})
}

func TestARouteThatNoMessageCanHoldIsWithdrawn(t *testing.T) {
	huge := extra(0xd0, 99, strings.Repeat("x", 4035))
	tag := func(l *link) {
		l.in(theirs(p1, huge))
		l.holds(l.router, p1)
		l.validator.rule(p1, answer{Tag: 2})
		l.reevaluate()
	}
	simulate(t, func(l *link) {
		tag(l)
		l.holds(l.router)
		l.counts(policy.In, map[policy.Reason]int{policy.TooLarge: 1})
	})
	simulate(t, func(l *link) {
		tag(l)
		l.holds(l.router, p1)
	}, both(func(c *bgppeer.Config) { c.ExtendedMessages = true }))
}

func TestAMalformedAttributeWithdrawsOnlyItsRoutes(t *testing.T) {
	simulate(t, func(l *link) {
		l.in(theirs(p1), theirs(p2), theirs(p6))
		l.in(theirs(p1, extra(0xc0, 8, "odd")), theirs(p6, extra(0x40, 1, "\x09")))
		l.holds(l.router, p2)
		l.counts(policy.In, map[policy.Reason]int{accepted: 1})
		if n := l.status().Malformed; n != 2 {
			l.Errorf("%d malformed UPDATEs were counted", n)
		}
	})
}

func TestADiscardedAttributeCostsNoRoute(t *testing.T) {
	simulate(t, func(l *link) {
		l.relays(rawUpdate("", theirAttrs+"c00701ff 40010102", nlri1), rawUpdate("", theirAttrs, nlri1))
	})
}

func TestTheLastWordOnARouteWithinOneUpdateStands(t *testing.T) {
	simulate(t, func(l *link) {
		l.validator.rule(p2, answer{Action: policy.Reject})
		l.settle(l.neighbor.Send(l.Context(), rawUpdate(nlri1, theirAttrs, nlri1+nlri2)))
		l.holds(l.router, p1)

		loopbackReach := "800e0e 000101 047f000001 00" + nlri1
		l.settle(l.neighbor.Send(l.Context(), rawUpdate("", theirAttrs+loopbackReach, nlri1)))
		l.holds(l.router)

		calls := 0
		l.validator.do(func() {
			l.validator.onValidate = func() {
				if calls++; calls == 2 {
					l.validator.rule(p1, answer{Action: policy.Reject})
				}
			}
		})
		l.settle(l.neighbor.Send(l.Context(), rawUpdate("", theirAttrs, nlri1+nlri1)))
		l.holds(l.router)
	})
}

func TestThePrefixLimitCountsRefusedRoutes(t *testing.T) {
	simulate(t, func(l *link) {
		l.in(theirs(p1, via(theirAS, ourAS)), theirs(p2), theirs(p2), theirs(p6))
		l.holds(l.router, p2, p6)
		l.in(theirs(p3))
		l.notified(l.router, 6, 1)
		if data := l.notified(l.neighbor, 6, 1); !bytes.Equal(data, unhex("0001 01 00000002")) {
			l.Errorf("the NOTIFICATION carries %x", data)
		}
		if _, ok := l.router.Table().Route(p3); ok {
			l.Error("the route past the limit got through")
		}

		n := l.gate.byAddress[theirEnd]
		l.elapse(prefixLimitIdle - linger)
		if got := n.reserve(); got != "prefix-limit" {
			l.Errorf("during the hold-off a connection got %q", got)
		}
		l.elapse(linger)
		if got := n.reserve(); got != "" {
			l.Errorf("after the hold-off a connection got %q", got)
		}
	}, func(p *plan) { p.PrefixLimit = 2 })
}

func TestThePrefixLimitLeavesNoStaleRoutes(t *testing.T) {
	simulate(t, func(l *link) {
		l.in(theirs(p1), theirs(p2))
		if data := l.notified(l.router, 6, 9); !bytes.Equal(data, unhex("0601 0001 01 00000001")) {
			l.Errorf("the Hard Reset carries %x", data)
		}
	}, gracefulRestart, both(func(c *bgppeer.Config) { c.GracefulRestart.Notification = true }), func(p *plan) { p.PrefixLimit = 1 })
}

func TestAFamilyThatWasNotNegotiatedNeverReachesTheRouter(t *testing.T) {
	for family, want := range map[bgppeer.Family]netip.Prefix{bgppeer.IPv4: p1, bgppeer.IPv6: p6} {
		simulate(t, func(l *link) {
			l.in(theirs(p1), theirs(p6))
			l.settle(l.neighbor.Withdraw(l.Context(), p2, prefix("2001:db8:2::/48")))
			l.settle(l.neighbor.EndOfRIB(l.Context()))
			l.holds(l.router, want)
			l.counts(policy.In, map[policy.Reason]int{accepted: 1})
			if got := received(l.router, bgppeer.TypeUpdate); len(got) != 3 || got[2].EndOfRIB != family {
				l.Errorf("with only %s, the router got %+v", family, got)
			}
		}, func(p *plan) { p.inside.Families = []bgppeer.Family{family} })
	}
}
