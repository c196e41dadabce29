package gate

import (
	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// relay carries the routes of one direction of an established session: messages in, messages out, and the table in
// between. It does no I/O, and one goroutine drives it.
type relay struct {
	neighbor  *neighbor
	direction policy.Direction
	options   wire.Options
	// negotiated and otherFamilies have the families that both ends offered.
	negotiated    [wire.Families]bool
	otherFamilies wire.FamilySet
	table         *rib.Table
	out           packer
	markers

	// policy is the neighbour's for the length of one call of withPolicy.
	policy *policy.Policy
	// waitingRoutes is the table's share of Gate.waitingRoutes.
	waitingRoutes int
	// These are reused from message to message.
	parsed   wire.Update
	upcoming rib.Upcoming
}

func newRelay(n *neighbor, d policy.Direction, c policy.Connection, sender, receiver wire.Open) *relay {
	r := &relay{neighbor: n, direction: d, policy: n.policy(), markers: newMarkers(d, sender, receiver)}
	c.ExtendedNextHop = sender.ExtendedNextHop && receiver.ExtendedNextHop
	session := r.policy.NewSession(c)
	r.options = wire.Negotiate(sender, receiver)
	r.options.External = session.External
	r.options.Lenient = r.policy.AttestationCode
	for family := range wire.Families {
		r.negotiated[family] = sender.Offers(family) && receiver.Offers(family)
	}
	r.otherFamilies = sender.OtherFamilies.Intersect(receiver.OtherFamilies)
	r.table = rib.New(rib.Config{Session: session, Direction: d, Options: r.options})
	r.out = packer{options: r.options, rewrite: func(route policy.Route, edit policy.Edit) (wire.NextHop, wire.Attrs) {
		return r.policy.Rewrite(d, route, edit)
	}}
	return r
}

// withPolicy runs work that evaluates routes, under one policy and never during a reload.
func (r *relay) withPolicy(work func()) {
	r.neighbor.gate.pause.RLock()
	defer r.neighbor.gate.pause.RUnlock()
	r.policy = r.neighbor.policy()
	work()
	r.setWaitingRoutes(r.table.Waiting())
}

func (r *relay) setWaitingRoutes(n int) {
	if r.direction == policy.In {
		r.neighbor.gate.waitingRoutes.Add(int64(n - r.waitingRoutes))
		r.waitingRoutes = n
	}
}

// receive handles messages up to the first that ends the session. What is to be sent gathers in r.out.
func (r *relay) receive(batch wire.Batch) (err error) {
	r.withPolicy(func() {
		for len(batch) > 0 {
			var first wire.Batch
			first, batch = r.prefetchMessages(batch)
			for m := range first.All() {
				err = r.handle(m)
				if err != nil {
					return
				}
			}
		}
	})
	return err
}

func (r *relay) handle(m wire.Message) error {
	if err := m.CheckLen(r.options); err != nil {
		return err
	}
	switch m.Type() {
	case wire.TypeUpdate:
		return r.update(m)
	case wire.TypeRouteRefresh:
		r.refresh(m)
	case wire.TypeKeepalive:
		if r.out.pending == nil { // or else a write is under way, which does as well
			r.out.pass(m)
		}
	case wire.TypeNotification:
		r.out.pass(m)
		return relayedNotification{m.Notification()}
	case wire.TypeOpen:
		return wire.OutOfOrder()
	}
	return nil
}

// prefetchMessages cuts off the first messages of a batch, and has the memory fetched that their routes will need.
func (r *relay) prefetchMessages(batch wire.Batch) (first, rest wire.Batch) {
	rest = batch
	for len(rest) > 0 && !r.upcoming.Full() {
		var m wire.Message
		m, rest = rest.Cut()
		if m.Type() != wire.TypeUpdate || r.parsed.Parse(m.Body(), r.options) != nil {
			continue
		}
		for i := range r.parsed.Announced {
			for key := range r.parsed.Announced[i].All() {
				r.upcoming.Add(key.Prefix)
			}
		}
	}
	r.prefetch()
	return batch[:len(batch)-len(rest)], rest
}

func (r *relay) prefetch() {
	prefixes := r.upcoming.Take()
	if len(prefixes) < 2 {
		return
	}
	r.table.Prefetch(prefixes)
	if r.direction == policy.In {
		r.policy.Validator.Prefetch(prefixes)
	}
}

// close gives up the routes of a session that is over.
func (r *relay) close() {
	r.setWaitingRoutes(0)
	if r.direction == policy.Out || !r.policy.InLine { // the Validator is told of no other table's routes
		for key, e := range r.table.All {
			r.policy.Forget(r.direction, r.table.Session, key.Prefix, e.Outcome)
		}
	}
}
