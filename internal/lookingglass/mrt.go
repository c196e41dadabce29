package lookingglass

import (
	"iter"
	"net/netip"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/bmp"
	"github.com/isthmus-gw/isthmus/bgp/mrt"
	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
)

// dumpPieceSize is in bytes.
const dumpPieceSize = 256 << 10

var viewNames = [policy.Directions]string{policy.In: "Adj-RIB-In", policy.Out: "Adj-RIB-Out"}

// tableDump is one MRT dump of the routes that a request selects.
type tableDump struct {
	tables    *Tables
	request   api.RoutesRequest
	direction policy.Direction
	ranges    []netip.Prefix
	peers     []*bmp.Peer
	// indexes has each session's place in peers.
	indexes map[*policy.Session]int
	writer  *mrt.Writer
	totals  api.DumpTotals
	// abandoned is set once the caller has left.
	abandoned bool
}

// Dump yields the routes that q selects, in MRT.
func (t *Tables) Dump(q api.RoutesRequest, routerID netip.Addr, now time.Time) (iter.Seq[*api.DumpPiece], error) {
	neighbors, err := t.neighborsFor(q)
	if err != nil {
		return nil, err
	}
	d := &tableDump{tables: t, request: q, direction: policy.In, indexes: map[*policy.Session]int{}}
	if q.Sent {
		d.direction = policy.Out
		// MRT cannot mark a route as withheld, so a reader would take it for sent.
		d.request.Passed = q.Passed || !q.Refused && q.Reason == ""
	}
	d.ranges = t.rangesFor(q, neighbors, d.direction)
	d.begin(routerID, now, neighbors)
	return d.pieces, nil
}

func (d *tableDump) begin(routerID netip.Addr, now time.Time, neighbors []config.Neighbor) {
	var sessions []mrt.Session
	for _, p := range d.tables.monitor.Peers() {
		addr := p.Remote.Addr()
		if !slices.ContainsFunc(neighbors, func(n config.Neighbor) bool { return n.Address.Addr() == addr }) {
			continue
		}
		table := p.Tables[d.direction]
		d.indexes[table.Session] = len(d.peers)
		d.peers = append(d.peers, p)
		sessions = append(sessions, mrt.Session{Peer: mrt.Peer{Addr: addr, ASN: p.ASN}, ID: p.ID(), Options: table.Options})
	}
	d.writer = mrt.NewWriter(now, routerID, viewNames[d.direction], sessions)
}

func (d *tableDump) pieces(yield func(*api.DumpPiece) bool) {
	send := func() bool { return yield(&api.DumpPiece{Data: d.writer.Take(), DumpTotals: d.totals}) }
	var tables []iter.Seq[rib.Route]
	for _, p := range d.peers {
		tables = append(tables, d.routesOf(p))
	}
	mergeRoutes(tables, func(route rib.Route) (more bool) {
		d.add(route)
		d.abandoned = d.writer.Len() >= dumpPieceSize && !send()
		return !d.abandoned
	})
	if !d.abandoned {
		d.writer.Flush()
		send()
	}
}

// routesOf leaves out the routes of a session that has replaced the one in the peer index.
func (d *tableDump) routesOf(p *bmp.Peer) iter.Seq[rib.Route] {
	return func(yield func(rib.Route) bool) {
		for route := range d.tables.matching(d.request, p.Remote.Addr(), d.direction, d.ranges) {
			if d.abandoned || route.Session != p.Tables[d.direction].Session || !yield(route) {
				return
			}
		}
	}
}

// add gives a route as it is on the session with the neighbour. One that is withheld is as the router sent it.
func (d *tableDump) add(route rib.Route) {
	e := mrt.Entry{
		NLRI: wire.NLRI{Prefix: route.Prefix, PathID: route.PathID}, Session: d.indexes[route.Session],
		NextHop: route.NextHop(), Attrs: route.Attrs(),
	}
	if d.direction == policy.Out && route.Decision.Accepted() {
		e.NextHop, e.Attrs = d.peers[e.Session].Rewrite(policy.Out, route.Route, route.Decision.Edit)
	}
	if d.writer.Add(e) == nil {
		d.totals.Routes++
	} else {
		d.totals.TooLarge++
	}
}
