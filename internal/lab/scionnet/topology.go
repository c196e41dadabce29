package scionnet

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/netip"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/topology"
)

type topologyFile struct {
	IA         addr.IA                 `json:"isd_as"`
	MTU        int                     `json:"mtu"`
	Ports      string                  `json:"dispatched_ports"`
	Attributes []string                `json:"attributes"`
	Control    map[string]serverEntry  `json:"control_service"`
	Discovery  map[string]serverEntry  `json:"discovery_service"`
	Routers    map[string]routerEntry  `json:"border_routers"`
	Gateways   map[string]gatewayEntry `json:"sigs,omitempty"`
}

type serverEntry struct {
	Address netip.AddrPort `json:"addr"`
}

type gatewayEntry struct {
	Control netip.AddrPort `json:"ctrl_addr"`
	Data    netip.AddrPort `json:"data_addr"`
}

type routerEntry struct {
	Address    netip.AddrPort            `json:"internal_addr"`
	Interfaces map[uint16]interfaceEntry `json:"interfaces"`
}

type interfaceEntry struct {
	Underlay underlay          `json:"underlay"`
	IA       addr.IA           `json:"isd_as"`
	LinkTo   topology.LinkType `json:"link_to"`
	MTU      uint16            `json:"mtu"`
	RemoteID uint16            `json:"remote_interface_id"`
}

type underlay struct {
	Local  netip.AddrPort `json:"local"`
	Remote netip.AddrPort `json:"remote"`
}

const routerID = "br1"

var opposite = map[topology.LinkType]topology.LinkType{
	topology.Core: topology.Core, topology.Peer: topology.Peer, topology.Child: topology.Parent, topology.Parent: topology.Child,
}

// ends returns the interface at A and the one at B.
func (n *Network) ends(index int) (a, b interfaceEntry, _ error) {
	link := n.Links[index]
	if n.Nodes[link.A] == nil || n.Nodes[link.B] == nil || opposite[link.Type] == "" {
		return a, b, fmt.Errorf("the %q link from %s to %s has an unknown AS or type", link.Type, link.A, link.B)
	}
	idA, idB := Interfaces(index)
	atA, atB := netip.AddrPortFrom(n.Nodes[link.A].Host, linkPort+idA), netip.AddrPortFrom(n.Nodes[link.B].Host, linkPort+idB)
	mtu := cmp.Or(link.MTU, n.mtu())
	a = interfaceEntry{underlay{atA, atB}, link.B, link.Type, mtu, idB}
	b = interfaceEntry{underlay{atB, atA}, link.A, opposite[link.Type], mtu, idA}
	if link.Relayed {
		a.Underlay.Remote = netip.AddrPortFrom(n.host(relayHost), atA.Port())
		b.Underlay.Remote = netip.AddrPortFrom(n.host(relayHost), atB.Port())
	}
	return a, b, nil
}

func (n *Network) topologyJSON(node *Node) ([]byte, error) {
	interfaces, servers := map[uint16]interfaceEntry{}, map[string]serverEntry{}
	for i, link := range n.Links {
		a, b, err := n.ends(i)
		switch {
		case err != nil:
			return nil, err
		case link.A == node.IA:
			interfaces[b.RemoteID] = a
		case link.B == node.IA:
			interfaces[a.RemoteID] = b
		}
	}
	for _, instance := range node.Control {
		servers[instance.ID] = serverEntry{instance.Address}
	}
	file := topologyFile{
		IA: node.IA, MTU: int(n.mtu()), Ports: "1024-65535", Attributes: []string{}, Control: servers, Discovery: servers,
		Routers: map[string]routerEntry{routerID: {node.Router, interfaces}},
	}
	if node.Core {
		file.Attributes = []string{"core"}
	}
	if node.Gateway {
		file.Gateways = map[string]gatewayEntry{"sig1": {node.SIG.Control, node.SIG.Data}}
		if node.Pair {
			file.Gateways["sig2"] = gatewayEntry{node.SecondSIG.Control, node.SecondSIG.Data}
		}
	}
	return json.MarshalIndent(file, "", "  ")
}
