package bmp

import (
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/osrg/gobgp/v4/pkg/packet/bgp"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/internal/lab/bmpstation"
)

// agrees fails unless the station has the routes of the peers' tables that it is to get.
func (l *listener) agrees(s Station, peers ...*Peer) {
	l.rig.Helper()
	elapse(time.Second)
	want := map[bmpstation.Key]string{}
	for _, p := range peers {
		for r, kind := range ribs {
			for key, e := range p.Tables[kind.direction].All {
				text := fmt.Sprintf("{Origin: i} {AsPath: %d} {Nexthop: %s}", e.Attributes.Origin(), e.Attributes.NextHop().Addr())
				if key.Prefix.Addr().Is6() {
					text = fmt.Sprintf("{Nexthop: %s} {Origin: i} {AsPath: %d}", e.Attributes.NextHop().Addr(), e.Attributes.Origin())
				}
				if kind.view == rib.PostPolicy {
					text += fmt.Sprintf(" {Med: %d}", e.Tag)
				}
				if s.RIBs[r] && (kind.view == rib.PrePolicy || e.Accepted()) {
					want[bmpstation.Key{Peer: p.Remote.Addr(), RIB: kind.name, Prefix: key.Prefix, PathID: key.PathID}] = text
				}
			}
		}
	}
	if got := l.Routes(); !maps.Equal(got, want) {
		l.rig.Fatalf("the station has %.2000s\nwant %.2000s", fmt.Sprint(len(got), got), fmt.Sprint(len(want), want))
	}
}

func churn(random *rand.Rand, p *Peer) {
	for range 200 {
		table := p.Tables[random.IntN(2)]
		key := hostRoute(random.IntN(20))
		if random.IntN(2) == 0 {
			key.Prefix = netip.PrefixFrom(addr("2001:db8::"), 32+random.IntN(20))
		}
		if table.Options.AddPath[wire.FamilyOf(key.Prefix.Addr())] {
			key.PathID = random.Uint32N(3)
		}
		d := []policy.Decision{accept, accept, reject}[random.IntN(3)]
		d.Tag = uint8(random.IntN(2))
		if random.IntN(4) == 0 {
			table.Remove(key)
		} else {
			announce(table, key, from(1+random.Uint32N(3)), d)
		}
	}
}

func TestAStationHasTheTablesWhateverTheSessionNegotiated(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for choice := range 4 * 4 * 8 {
		simulate(t, func(r *rig) {
			s := usual
			s.RIBs = [RIBs]bool{choice&16 != 0, choice&32 != 0, choice&64 != 0}
			ours := bgp.BGPAddPathMode(choice & 3)
			theirs := bgp.BGPAddPathMode(choice >> 2 & 3)
			early, late := newPeer("192.0.2.2", ours, theirs), newPeer("2001:db8::2", ours, theirs)
			r.PeerUp(early)
			churn(random, early)
			l := r.connect(s)
			r.PeerUp(late)
			for range 3 {
				churn(random, early)
				churn(random, late)
				l.agrees(s, early, late)
			}
			r.PeerDown(early, Down{})
			l.agrees(s, late)
		})
	}
}

func TestOPENsAreEditedOnlyForAdjRIBOut(t *testing.T) {
	p := newPeer("192.0.2.2", bgp.BGP_ADD_PATH_RECEIVE, bgp.BGP_ADD_PATH_SEND)
	both := open(bgp.BGP_ADD_PATH_BOTH)
	if sent, received := usual.opens(p); !slices.Equal(sent, both) || !slices.Equal(received, both) {
		t.Errorf("got %x and %x", sent, received)
	}
	sent, received := Station{RIBs: [RIBs]bool{InPrePolicy: true}}.opens(p)
	if !slices.Equal(sent, open(bgp.BGP_ADD_PATH_RECEIVE)) || !slices.Equal(received, open(bgp.BGP_ADD_PATH_SEND)) {
		t.Errorf("got %x and %x", sent, received)
	}
}

func TestASessionFromInitiationToTermination(t *testing.T) {
	simulate(t, func(r *rig) {
		p := newPeer("192.0.2.2", 0, 0)
		p.Families[wire.IPv6] = false
		p.GracefulRestart = true // a peer that was there first gets End-of-RIB all the same
		announce(p.Tables[policy.In], hostRoute(1), from(1), accept)
		announce(p.Tables[policy.In], hostRoute(2), from(1), reject)
		announce(p.Tables[policy.Out], hostRoute(3), from(1), accept)
		announce(p.Tables[policy.Out], hostRoute(4), from(1), reject)
		r.PeerUp(p)
		l := r.connect(usual)
		l.hears("initiation up end stats", "initiation", "up 192.0.2.2 AS64500 10.0.0.2 at 192.0.2.1",
			"end 192.0.2.2 in-pre ipv4-unicast", "end 192.0.2.2 in-post ipv4-unicast", "end 192.0.2.2 out-post ipv4-unicast",
			"stats 192.0.2.2 0=1 11=0 7=2 9/1=2 15=1 17/1=1")

		announce(p.Tables[policy.In], hostRoute(1), from(1), reject)
		p.Tables[policy.In].Remove(hostRoute(2))
		p.Tables[policy.In].CountMalformed()
		elapse(usual.StatsInterval)
		l.hears("end stats", "stats 192.0.2.2 0=2 11=1 7=1 9/1=1 15=1 17/1=1")

		r.PeerDown(p, Down{Notification: wire.AdministrativeShutdown().AppendTo(nil)})
		r.Close()
		l.hears("down termination", "down 192.0.2.2 1 6/2", "termination 0")
	})
}

func TestEndOfRIBWaitsForThatOfANewPeer(t *testing.T) {
	simulate(t, func(r *rig) {
		l := r.connect(usual)
		p := newPeer("192.0.2.2", 0, 0)
		p.GracefulRestart = true
		r.PeerUp(p)
		l.hears("end")
		p.Tables[policy.In].MarkEndOfRIB(wire.IPv6)
		l.hears("end", "end 192.0.2.2 in-pre ipv6-unicast", "end 192.0.2.2 in-post ipv6-unicast")
	})
}

func TestAStationKnowsOnlyTheNewestSessionOfANeighbour(t *testing.T) {
	simulate(t, func(r *rig) {
		const up = "up 192.0.2.2 AS64500 10.0.0.2 at 192.0.2.1"
		l := r.connect(usual)
		var sessions []*Peer
		for n := range 3 {
			sessions = append(sessions, newPeer("192.0.2.2", 0, 0))
			announce(sessions[n].Tables[policy.In], hostRoute(n), from(1), accept)
			r.PeerUp(sessions[n])
		}
		l.hears("up down", up, "down 192.0.2.2 2", up, "down 192.0.2.2 2", up)
		r.PeerDown(sessions[0], Down{})
		l.agrees(usual, sessions[2])
		r.PeerDown(sessions[2], Down{Remote: true})
		l.hears("up down", "down 192.0.2.2 4", up)
		l.agrees(usual, sessions[1])
	})
}

func TestOnlyAChangedStationLosesItsSession(t *testing.T) {
	simulate(t, func(r *rig) {
		first := r.connect(usual)
		r.SetStations([]Station{usual})
		first.hears("termination")
		changed := usual
		changed.RIBs[OutPostPolicy] = false
		second := r.connect(changed)
		first.hears("termination", "termination 0")
		r.SetStations(nil)
		second.hears("initiation termination", "initiation", "termination 4")
	})
}

// withUnknown adds an attribute of some size.
func withUnknown(attrs wire.Attrs, size int) wire.Attrs {
	return attrs.Append(wire.Optional|wire.Transitive, 250, make([]byte, size))
}

func TestAStationThatPausesCatchesUpInBoundedMemory(t *testing.T) {
	simulate(t, func(r *rig) {
		p := newPeer("192.0.2.2", 0, 0)
		in := p.Tables[policy.In]
		r.PeerUp(p)
		l := r.listen()
		r.SetStations([]Station{usual})
		elapse(time.Second)
		for n := range MaxBacklog / 50_000 {
			announce(in, hostRoute(n%100), withUnknown(from(uint32(n+1)), 60_000), accept)
		}
		for n := range 90 {
			announce(in, hostRoute(n), from(1), []policy.Decision{accept, reject}[n%2])
		}
		for n := range 10 {
			in.Remove(hostRoute(90 + n))
		}
		if s := r.Status()[0]; !s.Up || s.BacklogBytes < MaxBacklog/2 || s.BacklogBytes > MaxBacklog*6/10 {
			r.Errorf("got %+v", s)
		}
		l.read().agrees(usual, p)
		if s := r.Status()[0]; s.Sessions != 1 || s.BacklogBytes != 0 || s.Dumping || s.SentBytes == 0 {
			r.Errorf("got %+v", s)
		}
	})
}

func TestAStationThatFallsTooFarBehindGetsAFreshDump(t *testing.T) {
	for want, strain := range map[error]func(*rig, *Peer){
		errStalled: func(*rig, *Peer) { elapse(StallTime - time.Second) },
		errOverrun: func(r *rig, p *Peer) {
			for n := 0; r.Status()[0].Up; n++ {
				for i := range 10_000 {
					announce(p.Tables[policy.In], hostRoute(i%2), from(1), accept)
					p.Tables[policy.In].Remove(hostRoute(i % 2))
					announce(p.Tables[policy.In], hostRoute(3), from(1), accept)
					announce(p.Tables[policy.In], hostRoute(3), from(1), reject)
				}
				if size := r.Status()[0].BacklogBytes; size > MaxBacklog+1000 {
					r.Fatalf("%d bytes wait", size)
				}
				elapse(0)
			}
		},
		errTooManyEvents: func(r *rig, _ *Peer) {
			flapping := newPeer("192.0.2.4", 0, 0)
			for range maxPeerEvents/2 + 1 {
				r.PeerUp(flapping)
				r.PeerDown(flapping, Down{})
			}
		},
	} {
		simulate(t, func(r *rig) {
			p := newPeer("192.0.2.2", 0, 0)
			r.PeerUp(p)
			r.listen()
			r.SetStations([]Station{usual})
			elapse(time.Second)
			strain(r, p)
			elapse(0)
			if s := r.Status()[0]; s.Up || s.Overruns != 1 || s.LastError != want.Error() {
				r.Fatalf("got %+v, want %v", s, want)
			}
			churn(rand.New(rand.NewPCG(1, 1)), p)
			l := r.listen().read()
			elapse(firstRetry)
			l.agrees(usual, p)
		})
	}
}

func TestAStationThatReadsNothingDoesNotHoldUpAStop(t *testing.T) {
	simulate(t, func(r *rig) {
		r.listen()
		r.SetStations([]Station{usual})
		elapse(time.Second)
		start := time.Now()
		r.Close()
		if took := time.Since(start); took > linger {
			r.Errorf("it took %s", took)
		}
	})
}

func TestDialsBackOff(t *testing.T) {
	simulate(t, func(r *rig) {
		r.SetStations([]Station{usual})
		elapse(time.Hour)
		if s := r.Status()[0]; s.Up || s.LastError != "refused" {
			r.Errorf("got %+v", s)
		}
		l := r.listen().read()
		elapse(lastRetry)
		l.hears("initiation", "initiation")
		l.conn.Close()
		l = r.listen().read()
		l.hears("initiation") // a session that ends at once is no reason to hurry
		elapse(lastRetry + steadyTime)
		l.conn.Close()
		r.listen().read().hears("initiation", "initiation")
	})
}

func TestARouteThatNoMessageCanHoldIsWithdrawn(t *testing.T) {
	simulate(t, func(r *rig) {
		p := newPeer("192.0.2.2", 0, 0)
		r.PeerUp(p)
		l := r.connect(usual)
		announce(p.Tables[policy.In], hostRoute(1), from(1), reject)
		announce(p.Tables[policy.In], hostRoute(1), withUnknown(from(1), 65490), reject)
		announce(p.Tables[policy.In], hostRoute(2), withUnknown(from(1), 65000), reject)
		elapse(time.Second)
		got := slices.Collect(maps.Keys(l.Routes()))
		if len(got) != 1 || got[0].Prefix != hostRoute(2).Prefix {
			r.Errorf("got %v", got)
		}
	})
}

func BenchmarkDump(b *testing.B) {
	const routes = 1_200_000
	p := newPeer("192.0.2.2", 0, 0)
	for n := range routes {
		announce(p.Tables[policy.In], hostRoute(n*7919%routes), from(uint32(1+n*2/11)), accept)
	}
	for b.Loop() {
		s := newSession(&station{Station: usual}, nil)
		s.out.err = io.ErrClosedPipe // which drops the messages
		s.peers = append(s.peers, s.follow(p, false))
		for s.sendDump() {
		}
		s.peers[0].close()
	}
}
