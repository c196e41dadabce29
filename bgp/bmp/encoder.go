package bmp

import (
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// encoder packs the changes to one RIB into Route Monitoring messages, in the form that the BGP session has negotiated.
type encoder struct {
	peer    *Peer
	table   *rib.Table
	view    rib.View
	options wire.Options
	header  peerHeader
	out     *output

	// routes have gathered since the time first. They are all of one group.
	group  group
	routes []wire.NLRI
	first  time.Time
}

// group is what the routes of one UPDATE have in common.
type group struct {
	// attributes is nil for withdrawals.
	attributes *policy.Attributes
	edit       policy.Edit
	family     wire.Family
}

func newEncoder(p *Peer, r RIB, s Station, out *output) *encoder {
	e := &encoder{peer: p, table: p.Tables[ribs[r].direction], view: ribs[r].view, header: newPeerHeader(p, ribs[r].flags), out: out}
	e.options = e.table.Options
	e.options.AddPath = s.addPath(p)
	return e
}

func (e *encoder) add(run *rib.Run) {
	effect := run.Effects[e.view]
	if effect == rib.Unchanged {
		return
	}
	g := group{family: run.Family}
	if effect == rib.Announced {
		g.attributes = run.Attributes
	}
	if effect == rib.Announced && e.view == rib.PostPolicy {
		g.edit = run.Edit
	}
	if g != e.group {
		e.flush()
		e.group = g
	}
	for route := range run.Routes {
		if len(e.routes) == 0 {
			e.first = run.Time
		}
		e.routes = append(e.routes, route)
		if len(e.routes) == maxGroup {
			e.flush()
		}
	}
}

func (e *encoder) flush() {
	if len(e.routes) == 0 {
		return
	}
	e.out.updates = e.appendUpdates(e.out.updates[:0])
	e.send(e.out.updates, e.first)
	e.routes = e.routes[:0]
}

func (e *encoder) appendUpdates(dst []byte) []byte {
	options := e.options
	if e.group.attributes == nil {
		return options.AppendWithdrawal(dst, e.routes)
	}
	route := policy.Route{Prefix: e.routes[0].Prefix, Attributes: e.group.attributes, Session: e.table.Session}
	hop := route.NextHop()
	attrs := route.Attrs()
	if e.view == rib.PostPolicy {
		hop, attrs = e.peer.Rewrite(e.table.Direction, route, e.group.edit)
	}
	if len(attrs) < wire.MaxLen {
		return options.AppendAnnouncement(dst, hop, attrs, e.routes)
	}
	// Packed anew, a route that came in the longest message there is may not fit one.
	options.ExtendedMessage = true
	fitting := e.routes[:0]
	for i, r := range e.routes {
		if options.Fits(hop, attrs, r) {
			fitting = append(fitting, r)
		} else {
			dst = options.AppendWithdrawal(dst, e.routes[i:i+1])
		}
	}
	return options.AppendAnnouncement(dst, hop, attrs, fitting)
}

func (e *encoder) send(updates wire.Batch, at time.Time) {
	for update := range updates.All() {
		e.out.buf = appendRouteMonitoring(e.out.buf, &e.header, at, update)
	}
	e.out.flushIfFull()
}
