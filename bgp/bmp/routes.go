package bmp

import (
	"iter"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// monitoredPeer sends one peer's routes to one station.
type monitoredPeer struct {
	*Peer
	out *output
	// tables has only those that the station gets.
	tables []*monitoredTable
	// awaitsEndOfRIB is set if the peer's first routes are still to come, so that ours must wait for its End-of-RIB.
	awaitsEndOfRIB bool
	statsSent      bool
}

type monitoredTable struct {
	follower *rib.Follower
	encoders []*encoder
	// owesEndOfRIB has the families for which that is still to be sent.
	owesEndOfRIB [wire.Families]bool
}

func (s *session) follow(peer *Peer, live bool) *monitoredPeer {
	p := &monitoredPeer{Peer: peer, out: &s.out, awaitsEndOfRIB: live && peer.GracefulRestart}
	for d := range policy.Directions {
		t := &monitoredTable{owesEndOfRIB: peer.Families}
		var views [rib.Views]bool
		for r := range RIBs {
			if s.station.RIBs[r] && ribs[r].direction == d {
				views[ribs[r].view] = true
				t.encoders = append(t.encoders, newEncoder(peer, r, s.station.Station, p.out))
			}
		}
		if len(t.encoders) > 0 {
			t.follower = peer.Tables[d].Follow(s.backlog, views)
			p.tables = append(p.tables, t)
		}
	}
	return p
}

func (p *monitoredPeer) close() {
	for _, t := range p.tables {
		t.follower.Close()
	}
}

// sendChanges also sends what is due once a dump has ended.
func (p *monitoredPeer) sendChanges() {
	for _, t := range p.tables {
		t.send(t.follower.Changes)
		for family := range wire.Families {
			complete := t.follower.EndOfRIB(family) || !p.awaitsEndOfRIB && !t.follower.Dumping()
			if t.owesEndOfRIB[family] && complete {
				t.sendEndOfRIB(family)
			}
		}
	}
	if !p.statsSent && !p.dumping() {
		p.sendStatistics()
	}
}

func (p *monitoredPeer) dumping() bool {
	return slices.ContainsFunc(p.tables, (*monitoredTable).dumping)
}

// sendDump needs a peer that is dumping.
func (p *monitoredPeer) sendDump() {
	t := p.tables[slices.IndexFunc(p.tables, (*monitoredTable).dumping)]
	t.send(t.follower.Dump)
}

func (p *monitoredPeer) sendStatistics() {
	p.statsSent = true
	p.out.buf = appendStatisticsReport(p.out.buf, p.Peer, time.Now())
	p.out.flushIfFull()
}

func (t *monitoredTable) dumping() bool { return t.follower.Dumping() }

func (t *monitoredTable) send(runs iter.Seq[*rib.Run]) {
	for run := range runs {
		for _, e := range t.encoders {
			e.add(run)
		}
	}
	for _, e := range t.encoders {
		e.flush()
	}
}

func (t *monitoredTable) sendEndOfRIB(family wire.Family) {
	t.owesEndOfRIB[family] = false
	for _, e := range t.encoders {
		e.send(wire.AppendEndOfRIB(nil, family), time.Now())
	}
}
