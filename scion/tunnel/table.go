package tunnel

import (
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"
	"github.com/scionproto/scion/pkg/addr"
	"go4.org/netipx"
)

// Table says who holds which prefix. It is the forwarding table, the source filter and our prefix list. It is
// never modified, so lookups take no lock. The zero value lets nothing pass.
type Table struct {
	holders *bart.Table[Holding]
	// advertised is the prefixes that are ours, as a set and in order.
	advertised *bart.Lite
	list       []netip.Prefix
}

// Holding is what the table says of one prefix. The longest match counts, whoever holds it.
type Holding struct {
	// Ours is set for a prefix that we advertise. No remote gets its packets or may send from it.
	Ours bool
	// Holder is the remote that gets its packets, and may send from it. It is zero while none is up.
	Holder addr.IA
	// Standby are other remotes that may send from it.
	Standby []addr.IA
}

func (h Holding) isZero() bool { return !h.Ours && h.Holder == 0 && len(h.Standby) == 0 }

func (h Holding) includes(ia addr.IA) bool {
	return !h.Ours && (h.Holder == ia || slices.Contains(h.Standby, ia))
}

var noHolders = new(bart.Table[Holding])

func (t *Table) all() *bart.Table[Holding] {
	if t.holders == nil {
		return noHolders
	}
	return t.holders
}

// With returns the table with these prefixes changed. A zero Holding removes one. A few changes cost little,
// however large the table is.
func (t *Table) With(changes map[netip.Prefix]Holding) *Table {
	next := *t
	next.holders = t.all()
	// Copying the way to each prefix costs more than a copy of the whole, once there are many.
	inPlace := len(changes) > next.holders.Size()/64
	if inPlace {
		next.holders = next.holders.Clone()
	}
	oursChanged := false
	for p, h := range changes {
		change := func(before Holding, _ bool) (_ Holding, remove bool) {
			oursChanged = oursChanged || before.Ours != h.Ours
			return h, h.isZero()
		}
		if inPlace {
			next.holders.Modify(p, change)
		} else {
			next.holders = next.holders.ModifyPersist(p, change)
		}
	}
	if oursChanged {
		next.listOurs()
	}
	return &next
}

func (t *Table) listOurs() {
	t.advertised = new(bart.Lite)
	t.list = nil
	for p, h := range t.holders.All() {
		if h.Ours {
			t.advertised.Insert(p)
			t.list = append(t.list, p)
		}
	}
	slices.SortFunc(t.list, netip.Prefix.Compare)
}

// Get returns what the table says of exactly this prefix.
func (t *Table) Get(p netip.Prefix) Holding {
	h, _ := t.all().Get(p)
	return h
}

// Lookup returns what the table says of the longest prefix that covers an address.
func (t *Table) Lookup(a netip.Addr) Holding {
	h, _ := t.all().Lookup(a)
	return h
}

func (t *Table) advertises(a netip.Addr) bool { return t.advertised != nil && t.advertised.Contains(a) }

// inward judges a packet that a remote has sent.
func (t *Table) inward(from addr.IA, p *ipPacket) drop {
	ends := p.flow()
	switch {
	case !t.Lookup(ends.src).includes(from):
		return dropSourceNotHeld
	case !t.advertises(ends.dst) || !t.advertises(p.dst):
		return dropNotAdvertised
	}
	return pass
}

// outward judges a packet from the device, and returns the remote that it is for.
func (t *Table) outward(p *ipPacket) (addr.IA, drop) {
	to := t.Lookup(p.dst)
	if to.Ours || to.Holder == 0 {
		return 0, dropNoRoute
	}
	ends := p.flow()
	if !t.advertises(ends.src) || ends.dst != p.dst && !t.Lookup(ends.dst).includes(to.Holder) {
		return to.Holder, dropSourceNotAdvertised
	}
	return to.Holder, pass
}

// routes returns the kernel routes for a prefix with a holder. Our own more-specifics are cut out, or the
// packets that arrive for them would be routed back to the device.
func (t *Table) routes(p netip.Prefix) []netip.Prefix {
	if t.advertised == nil || !t.advertised.OverlapsPrefix(p) {
		return []netip.Prefix{p}
	}
	var region netipx.IPSetBuilder
	region.AddPrefix(p)
	for ours := range t.advertised.Subnets(p) {
		region.RemovePrefix(ours)
	}
	set, _ := region.IPSet() // its only complaint is of an invalid prefix
	return set.Prefixes()
}
