package gate

import (
	"bytes"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/internal/wire"
)

// outbox packs decisions into as few UPDATEs as it can. Withdrawals go first, so between two flushes
// a route must not be withdrawn after it was announced.
type outbox struct {
	options wire.Options
	policy  policy
	// buf has the messages that are ready to be written.
	buf []byte

	withdrawn [wire.Families][]wire.NLRI
	groups    []group
	// edited is set once the decisions differ from the UPDATE that they came from.
	edited bool
	// arrears, unless nil, takes the routes instead of buf.
	arrears arrears
}

// group is routes that can share an UPDATE.
type group struct {
	set    *attrSet
	family wire.Family
	edit   edit
	hop    wire.NextHop
	attrs  wire.Attrs
	routes []wire.NLRI
}

func (o *outbox) withdraw(r wire.NLRI) {
	if o.arrears != nil {
		o.arrears.withdraw(r)
		return
	}
	family := wire.FamilyOf(r.Prefix.Addr())
	o.withdrawn[family] = append(o.withdrawn[family], r)
}

// announce reports false if no message could hold the route. replaces says that it was sent before.
func (o *outbox) announce(r wire.NLRI, set *attrSet, e edit, replaces bool) bool {
	g := o.groupFor(wire.FamilyOf(r.Prefix.Addr()), set, e)
	if !o.options.Fits(g.hop, g.attrs, r) {
		return false
	}
	if o.arrears != nil {
		o.arrears.announce(r, replaces)
	} else {
		g.routes = append(g.routes, r)
	}
	return true
}

func (o *outbox) announces(r wire.NLRI) bool {
	return slices.ContainsFunc(o.groups, func(g group) bool { return slices.Contains(g.routes, r) })
}

func (o *outbox) groupFor(family wire.Family, set *attrSet, e edit) *group {
	// Routes come set by set, and a set has few edits but for attestations, which are never shared.
	for i := len(o.groups) - 1; i >= 0 && e.attestation == ""; i-- {
		g := &o.groups[i]
		if g.set != set || g.edit.attestation != "" {
			break
		}
		if g.family == family && g.edit == e {
			return g
		}
	}
	o.groups = slices.Grow(o.groups, 1)[:len(o.groups)+1]
	g := &o.groups[len(o.groups)-1]
	*g = group{set: set, family: family, edit: e, routes: g.routes[:0]}
	g.hop, g.attrs = o.policy.rewrite(family, set, e)
	o.edited = o.edited || !bytes.Equal(g.hop, set.nextHop()) || !bytes.Equal(g.attrs, set.attrs())
	return g
}

// flush turns the decisions into messages.
func (o *outbox) flush() {
	for _, routes := range o.withdrawn {
		o.buf = o.options.AppendWithdrawal(o.buf, routes)
	}
	for _, g := range o.groups {
		o.buf = o.options.AppendAnnouncement(o.buf, g.hop, g.attrs, g.routes)
	}
	o.forget()
	o.edited = true
}

// finish is flush for the decisions on one UPDATE, which passes as it is if they change nothing.
func (o *outbox) finish(m wire.Message, u *wire.Update) {
	if !o.edited && o.arrears == nil {
		o.forget()
		o.pass(m)
		return
	}
	o.flush()
	o.buf = u.AppendForeign(o.buf)
}

func (o *outbox) pass(m wire.Message) { o.buf = append(o.buf, m...) }

func (o *outbox) forget() {
	for family, routes := range o.withdrawn {
		o.withdrawn[family] = routes[:0]
	}
	o.groups = o.groups[:0]
}
