package speaker

import (
	"log/slog"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
)

const localAS, attestationCode = 65001, 240

var ourNextHops = []netip.Addr{addr("192.0.2.1"), addr("2001:db8::1")}

// noRPKI is a Validator for which every route is NotFound.
type noRPKI struct{ policy.Validator }

func (noRPKI) Waiting() bool                     { return false }
func (noRPKI) Originates(netip.Prefix) bool      { return false }
func (noRPKI) CountOriginated(netip.Prefix, int) {}
func (noRPKI) CountRival(netip.Prefix, int)      {}
func (noRPKI) Displaced(netip.Prefix) bool       { return false }
func (noRPKI) Offer(netip.Prefix)                {}
func (noRPKI) Retract(netip.Prefix)              {}
func (noRPKI) Commit()                           {}
func (noRPKI) CheckSignatures([]policy.Route)    {}
func (noRPKI) Sign([]netip.Prefix)               {}
func (noRPKI) Prefetch([]netip.Prefix)           {}

func (noRPKI) IsInvalid(policy.Route) bool                   { return false }
func (noRPKI) LookUpOrigin(policy.Route) (valid, named bool) { return false, false }

func (noRPKI) Prevalidate(netip.Prefix, bool) policy.Prevalidation {
	return policy.Prevalidation{Action: policy.Accept}
}

func (noRPKI) Validate(policy.Route, policy.Role) (policy.Validation, bool) {
	return policy.Validation{Reason: policy.Unattested, ROV: policy.OriginNotFound}, true
}

// gatedPeer is a scripted neighbour of the gate, and whether it is sent our own next hop.
type gatedPeer struct {
	bgppeer.Config
	nextHopSelf bool
}

// gated runs the speaker behind a gate that lets everything through, and returns a session for each neighbour.
func gated(t *testing.T, peers ...gatedPeer) (*gate.Gate, []*bgppeer.Peer) {
	var neighbors []Neighbor
	for i := range peers {
		p := &peers[i]
		p.Local = netip.AddrFrom4([4]byte{127, 0, 0, byte(2 + i)})
		p.RouterID = netip.AddrFrom4([4]byte{10, 0, 0, byte(2 + i)})
		neighbors = append(neighbors, Neighbor{ExportFilter: policy.Filter{All: true}, SessionConfig: SessionConfig{
			Address: p.Local, ASN: p.ASN, IPv4: true, IPv6: true, Passive: true, HoldTime: time.Minute,
		}})
	}
	s := start(t, neighbors...)
	config := gate.Config{Listen: []netip.AddrPort{netip.AddrPortFrom(loopback, 0)}, Log: slog.New(slog.DiscardHandler)}
	global := policy.Global{
		ASN: localAS, RouterID: s.config.RouterID, AttestationCode: attestationCode,
		Space: policy.NewSpace(nil, nil), GraceLocalPref: policy.DefaultLocalPref,
	}
	for _, p := range peers {
		var rules policy.Neighbor
		rules.ImportFilter.All = true
		rules.ExportFilter.All = true
		rules.NextHops = ourNextHops
		rules.NextHopSelf = p.nextHopSelf
		config.Neighbors = append(config.Neighbors, gate.Neighbor{Policy: policy.New(global, rules, noRPKI{}), SessionConfig: gate.SessionConfig{
			Address: netip.AddrPortFrom(p.Local, 179), ASN: p.ASN, Passive: true, Inside: s.Inside(p.Local), PrefixLimit: gate.DefaultPrefixLimit,
		}})
	}
	g, err := gate.New(t.Context(), config)
	must(t, err)
	var running sync.WaitGroup
	running.Go(func() { g.Run(t.Context()) })
	t.Cleanup(running.Wait)
	must(t, s.Connect(t.Context(), g))

	var sessions []*bgppeer.Peer
	for _, p := range peers {
		session, err := bgppeer.Dial(within(t, time.Minute), p.Config, g.Listening()[0])
		must(t, err)
		t.Cleanup(session.Close)
		sessions = append(sessions, session)
	}
	return g, sessions
}

func TestAnIPv6NextHopKeepsAnIPv4RouteOnlyFromWhoCannotUseIt(t *testing.T) {
	_, peers := gated(t,
		gatedPeer{Config: bgppeer.Config{ASN: 65002, ExtendedNextHop: true}},
		gatedPeer{Config: bgppeer.Config{ASN: localAS}, nextHopSelf: true},
		gatedPeer{Config: bgppeer.Config{ASN: 65003}},
		gatedPeer{Config: bgppeer.Config{ASN: localAS, ExtendedNextHop: true}},
		gatedPeer{Config: bgppeer.Config{ASN: localAS}},
	)
	ctx, feeder, unable := within(t, 20*time.Second), peers[0], peers[4]
	route := bgppeer.Route{Prefix: prefix("203.0.113.0/24"), Path: bgppeer.Sequence(65002), NextHop: addr("198.51.100.2")}
	must(t, feeder.Announce(ctx, route))
	_, err := unable.WaitRoute(ctx, route.Prefix)
	must(t, err)

	route.NextHop = addr("2001:db8::2")
	route.Communities = []bgppeer.Community{1}
	must(t, feeder.Announce(ctx, route))
	for i, want := range []netip.Addr{ourNextHops[0], ourNextHops[0], route.NextHop} {
		err := peers[1+i].WaitTable(ctx, func(table bgppeer.Table) bool {
			got := table[route.Key()]
			return len(got.Communities) == 1 && got.NextHop == want
		})
		if err != nil {
			t.Fatalf("neighbour %d has %+v, want the next hop %s", 1+i, peers[1+i].Table(), want)
		}
	}
	must(t, unable.WaitGone(ctx, route.Prefix))
}
