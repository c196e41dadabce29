package lookup

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"github.com/scionproto/scion/pkg/slayers/path"
	"github.com/scionproto/scion/pkg/slayers/path/scion"

	"github.com/isthmus-gw/isthmus/scion/segment"
)

// Interface is one end of a link between ASes.
type Interface struct {
	IA addr.IA
	ID uint16
}

// Path is a forwarding path from one AS to another.
type Path struct {
	Src, Dst addr.IA
	// Interfaces holds both ends of each link, in the order of travel. The first is the egress of Src.
	Interfaces []Interface
	MTU        uint16
	Expiry     time.Time
	Peering    bool // it crosses a peering link
	// Shortcut is the AS in which it turns from an up segment to a down segment below the core, or zero.
	Shortcut addr.IA
	Raw      []byte // the path header, of type SCION
}

// String gives the hops, as in "1-ff00:0:111 41>1 1-ff00:0:110".
func (p Path) String() string {
	var text strings.Builder
	text.WriteString(p.Src.String())
	for link := range slices.Chunk(p.Interfaces, 2) {
		fmt.Fprintf(&text, " %d>%d %s", link[0].ID, link[1].ID, link[1].IA)
	}
	return text.String()
}

// part is the stretch of a segment that a path uses: from one of its entries to the last.
type part struct {
	*segment.Verified
	cut     int
	peer    *segment.Peer // if set, it takes the place of the hop at cut
	consDir bool          // it is travelled in the direction of beaconing
}

func (p part) length() int { return len(p.Entries) - p.cut }

// newPath joins parts. It fails if they cross an AS twice or do not fit a path header.
func newPath(parts ...part) (Path, bool) {
	var header scion.Decoded
	result := Path{MTU: math.MaxUint16}
	for i, p := range parts {
		header.InfoFields = append(header.InfoFields, p.info())
		header.HopFields = append(header.HopFields, p.travel(&result)...)
		header.PathMeta.SegLen[i] = uint8(p.length())
		if i > 0 && p.cut > 0 && p.peer == nil {
			result.Shortcut = p.Entries[p.cut].IA
		}
	}
	header.NumINF = len(header.InfoFields)
	header.NumHops = len(header.HopFields)
	if header.NumHops > scion.MaxHops || len(result.Interfaces) == 0 {
		return Path{}, false
	}
	result.Src = result.Interfaces[0].IA
	result.Dst = result.Interfaces[len(result.Interfaces)-1].IA
	visited := []addr.IA{result.Src}
	for link := range slices.Chunk(result.Interfaces, 2) {
		if slices.Contains(visited, link[1].IA) {
			return Path{}, false
		}
		visited = append(visited, link[1].IA)
	}
	result.Raw = make([]byte, header.Len())
	return result, header.SerializeTo(result.Raw) == nil
}

// info gives the accumulator that the first router on the part checks its hop with.
func (p part) info() path.InfoField {
	start := len(p.Entries) - 1
	if p.consDir {
		start = p.cut
	}
	if p.peer != nil && start == p.cut {
		start++
	}
	return path.InfoField{ConsDir: p.consDir, Peer: p.peer != nil, SegID: p.Beta(start), Timestamp: uint32(p.Timestamp.Unix())}
}

// travel returns the part's hop fields and adds its interfaces, MTU and expiry to result.
func (p part) travel(result *Path) (hops []path.HopField) {
	var interfaces []Interface
	for i, entry := range p.Entries[p.cut:] {
		hop, ingressMTU := entry.Hop, entry.IngressMTU
		if i == 0 && p.peer != nil {
			hop, ingressMTU = p.peer.Hop, p.peer.MTU
			result.Peering = true
		}
		if i > 0 || p.peer != nil {
			interfaces = append(interfaces, Interface{entry.IA, hop.Ingress})
			if ingressMTU != 0 {
				result.MTU = min(result.MTU, ingressMTU)
			}
		}
		if hop.Egress != 0 {
			interfaces = append(interfaces, Interface{entry.IA, hop.Egress})
		}
		result.MTU = min(result.MTU, entry.MTU)
		if expiry := p.Timestamp.Add(hop.Lifetime()); result.Expiry.IsZero() || expiry.Before(result.Expiry) {
			result.Expiry = expiry
		}
		hops = append(hops, path.HopField{ConsIngress: hop.Ingress, ConsEgress: hop.Egress, ExpTime: hop.ExpTime, Mac: hop.MAC})
	}
	if !p.consDir {
		slices.Reverse(interfaces)
		slices.Reverse(hops)
	}
	result.Interfaces = append(result.Interfaces, interfaces...)
	return hops
}
