// Package topology reads what an AS's directory says about the AS, in the layout of the reference
// implementation: topology.json and the master key. Package trust reads the certificates and TRCs.
package topology

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/scionproto/scion/pkg/addr"
)

// Topology is one AS as its control service sees it. It must not be modified once read.
type Topology struct {
	IA         addr.IA
	Core       bool
	MTU        uint16
	Interfaces map[uint16]Interface
	// Control has the instances of the control service, by ID.
	Control  map[string]netip.AddrPort
	Gateways []Gateway // in the order of their names
	// Dispatched is the ports to which the routers deliver directly.
	Dispatched PortRange
	// Underlay has every IP address in the file, the far ends of links included, in order.
	Underlay []netip.Addr
}

// PortRange includes both ends. The zero value is empty.
type PortRange struct{ First, Last uint16 }

// Contains reports whether the port lies in the range.
func (r PortRange) Contains(port uint16) bool { return port != 0 && r.First <= port && port <= r.Last }

// LinkType is what the neighbour is to us.
type LinkType string

// The neighbour types of the draft's "Configuration".
const (
	Core   LinkType = "core"
	Parent LinkType = "parent"
	Child  LinkType = "child"
	Peer   LinkType = "peer"
)

// Interface is our end of a link to another AS.
type Interface struct {
	ID       uint16
	LinkTo   LinkType
	Neighbor addr.IA
	RemoteID uint16 // the neighbour's interface; 0 if unknown
	MTU      uint16
	Router   netip.AddrPort // the internal address of the border router that has the link
}

// Gateway is a SCION IP gateway, as announced to other ASes.
type Gateway struct {
	ID                   string
	Control, Data, Probe netip.AddrPort
	AllowInterfaces      []uint64
}

// Links returns the interfaces of the given types, in the order of their IDs.
func (t *Topology) Links(types ...LinkType) []Interface {
	var links []Interface
	for _, id := range slices.Sorted(maps.Keys(t.Interfaces)) {
		if link := t.Interfaces[id]; slices.Contains(types, link.LinkTo) {
			links = append(links, link)
		}
	}
	return links
}

// Gateway returns the gateway with that ID or, given none, the only one.
func (t *Topology) Gateway(id string) (Gateway, error) {
	var ids []string
	for _, g := range t.Gateways {
		if g.ID == id || id == "" && len(t.Gateways) == 1 {
			return g, nil
		}
		ids = append(ids, g.ID)
	}
	switch {
	case len(ids) == 0:
		return Gateway{}, fmt.Errorf("sigs in %s has no entry", FileName)
	case id == "":
		return Gateway{}, fmt.Errorf("sigs in %s has the entries %q, and none is named as ours", FileName, ids)
	}
	return Gateway{}, fmt.Errorf("sigs in %s has no entry %q; it has %q", FileName, id, ids)
}

// Instance returns the address of the control service with that ID.
func (t *Topology) Instance(id string) (netip.AddrPort, error) {
	address, ok := t.Control[id]
	if !ok {
		return address, fmt.Errorf("control_service in %s has no entry %q; it has %q",
			FileName, id, slices.Sorted(maps.Keys(t.Control)))
	}
	return address, nil
}
