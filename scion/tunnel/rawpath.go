package tunnel

import (
	"encoding/binary"

	"github.com/scionproto/scion/pkg/addr"
	"github.com/scionproto/scion/pkg/slayers/path"
	"github.com/scionproto/scion/pkg/slayers/path/scion"

	"github.com/isthmus-gw/isthmus/scion/lookup"
)

// The flags of an info field.
const (
	flagConsDir = 1 << 0
	flagPeer    = 1 << 1
)

// rawPath is the path of a packet that has arrived.
type rawPath struct {
	infos, hops []byte
	segLen      [3]uint8
}

func (p *rawPath) parse(b []byte) bool {
	var base scion.Base
	if base.DecodeFromBytes(b) != nil || base.Len() != len(b) || base.NumHops < 2 || int(base.PathMeta.CurrHF) != base.NumHops-1 {
		return false
	}
	hopsStart := scion.MetaLen + base.NumINF*path.InfoLen
	p.infos = b[scion.MetaLen:hopsStart]
	p.hops = b[hopsStart:]
	p.segLen = base.PathMeta.SegLen
	// Routers read a segment's own flag. If the flags disagreed, we could count a link where they crossed none.
	for i := range base.NumINF {
		if p.peering() != (p.flags(i)&flagPeer != 0) {
			return false
		}
	}
	return !p.peering() || base.NumINF == 2
}

func (p *rawPath) segments() int          { return len(p.infos) / path.InfoLen }
func (p *rawPath) flags(segment int) byte { return p.infos[segment*path.InfoLen] }
func (p *rawPath) peering() bool          { return p.flags(0)&flagPeer != 0 }

// ingress returns the interface by which the packet entered the AS of a hop field.
func (p *rawPath) ingress(segment, hop int) uint16 {
	field := p.hops[hop*path.HopLen:]
	if p.flags(segment)&flagConsDir != 0 {
		return binary.BigEndian.Uint16(field[2:])
	}
	return binary.BigEndian.Uint16(field[4:])
}

// lastIngress returns the interface by which the packet entered our AS.
func (p *rawPath) lastIngress() uint16 { return p.ingress(p.segments()-1, len(p.hops)/path.HopLen-1) }

// shortcut stands among the interfaces for the turn of a shortcut.
const shortcut = 0

// appendIngresses appends the interface by which the packet entered each AS, beginning with ours. It returns nil
// if the path does not show that.
func (p *rawPath) appendIngresses(list []uint16) []uint16 {
	hop := len(p.hops) / path.HopLen
	for segment := p.segments() - 1; segment >= 0; segment-- {
		for left := p.segLen[segment]; left > 0; left-- {
			hop--
			// A segment begins in the AS where the last one ended, unless a peering link lies between them. But if
			// its first hop has an ingress, the packet may have come in there, with all before made up.
			switch ingress := p.ingress(segment, hop); {
			case left > 1, p.peering() && segment == 1:
				list = append(list, ingress)
			case segment == 0, ingress == 0:
			case p.segments() == 2 && p.flags(segment)&flagConsDir != 0:
				list = append(list, shortcut)
			default:
				return nil
			}
		}
	}
	return list
}

func (p *rawPath) appendReversed(out []byte) []byte {
	var meta uint32
	for i := range p.segments() {
		meta |= uint32(p.segLen[p.segments()-1-i]) << (12 - 6*i)
	}
	out = binary.BigEndian.AppendUint32(out, meta)
	for end := len(p.infos); end > 0; end -= path.InfoLen {
		out = append(out, p.infos[end-path.InfoLen:end]...)
		out[len(out)-path.InfoLen] ^= flagConsDir
	}
	for end := len(p.hops); end > 0; end -= path.HopLen {
		out = append(out, p.hops[end-path.HopLen:end]...)
	}
	return out
}

// links has the AS behind each interface on the paths to one remote, seen from our side.
type links map[lookup.Interface]addr.IA

func linksOf(paths []lookup.Path) links {
	l := links{}
	for _, p := range paths {
		for i := 0; i < len(p.Interfaces); i += 2 {
			l[p.Interfaces[i]] = p.Interfaces[i+1].IA
		}
		if p.Shortcut != 0 {
			l[lookup.Interface{IA: p.Shortcut, ID: shortcut}] = p.Shortcut
		}
	}
	return l
}

// lead reports whether the interfaces, taken one in each AS, lead from one AS to the other. A sender can make up
// the hops before its own, but the routers have checked all those after. So only an AS on these links, or the
// parent of one where a shortcut turns, can pass for the one at their end.
func (l links) lead(from, to addr.IA, interfaces []uint16) bool {
	for _, id := range interfaces {
		from = l[lookup.Interface{IA: from, ID: id}]
	}
	return from == to
}
