package topology

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/isthmus-gw/isthmus/scion/pki"
)

// defaultProbePort is where a gateway answers probes unless probe_addr says otherwise.
const defaultProbePort = 30856

// document is the part of topology.json that concerns a control service or a gateway.
type document struct {
	IA         string             `json:"isd_as"`
	MTU        int                `json:"mtu"`
	Ports      string             `json:"dispatched_ports"`
	Attributes []string           `json:"attributes"`
	Routers    map[string]router  `json:"border_routers"`
	Control    map[string]server  `json:"control_service"`
	Discovery  map[string]server  `json:"discovery_service"`
	Gateways   map[string]gateway `json:"sigs"`

	addresses *addressReader
}

type router struct {
	Address    string          `json:"internal_addr"`
	Interfaces map[string]link `json:"interfaces"`
}

type link struct {
	IA       string `json:"isd_as"`
	LinkTo   string `json:"link_to"`
	MTU      int    `json:"mtu"`
	RemoteID uint16 `json:"remote_interface_id"`
	Underlay struct {
		Local  string `json:"local"`
		Public string `json:"public"` // the older name of local
		Remote string `json:"remote"`
	} `json:"underlay"`
}

type server struct {
	Address string `json:"addr"`
}

type gateway struct {
	Control         string   `json:"ctrl_addr"`
	Data            string   `json:"data_addr"`
	Probe           string   `json:"probe_addr"`
	AllowInterfaces []uint64 `json:"allow_interfaces"`
}

// parse also returns a note for each setting that has no effect.
func parse(text []byte, addresses *addressReader) (*Topology, []string, error) {
	d := document{addresses: addresses}
	notes, err := decode(text, &d)
	if err != nil {
		return nil, nil, err
	}
	t := &Topology{Interfaces: map[uint16]Interface{}, Control: map[string]netip.AddrPort{}}
	for _, step := range []func(*Topology) error{d.readAS, d.readRouters, d.readControl, d.readGateways} {
		if err := step(t); err != nil {
			return nil, nil, err
		}
	}
	t.Underlay = d.underlay()
	for _, peer := range t.Links(Peer) {
		if peer.RemoteID == 0 {
			notes = append(notes, fmt.Sprintf("the peering link at interface %d is not announced, as it lacks remote_interface_id", peer.ID))
		}
	}
	return t, notes, nil
}

func (d *document) readAS(t *Topology) (err error) {
	if t.IA, err = pki.ParseIA(strings.TrimSpace(d.IA)); err != nil {
		return fmt.Errorf("isd_as: %q is not an ISD-AS number such as 1-ff00:0:110", d.IA)
	}
	for _, attribute := range d.Attributes {
		switch word(attribute) {
		case "core":
			t.Core = true
		case "authoritative", "issuing", "voting": // older files have these, which the TRC now settles
		default:
			return fmt.Errorf("attributes: %q is unknown; the only attribute is \"core\"", attribute)
		}
	}
	if t.Dispatched, err = parsePorts(d.Ports); err != nil {
		return err
	}
	t.MTU, err = parseMTU(d.MTU)
	return err
}

func (d *document) readRouters(t *Topology) error {
	for _, name := range slices.Sorted(maps.Keys(d.Routers)) {
		r := d.Routers[name]
		address, err := d.addresses.read("internal_addr", r.Address)
		if err != nil {
			return fmt.Errorf("border router %q: %w", name, err)
		}
		for _, id := range slices.Sorted(maps.Keys(r.Interfaces)) {
			if err := t.addInterface(id, r.Interfaces[id], address); err != nil {
				return fmt.Errorf("border router %q, interface %q: %w", name, id, err)
			}
		}
	}
	return nil
}

func (t *Topology) addInterface(number string, l link, router netip.AddrPort) error {
	id, err := strconv.ParseUint(strings.TrimSpace(number), 10, 16)
	if err != nil || id == 0 {
		return errors.New("an interface ID is a number from 1 to 65535")
	}
	i := Interface{ID: uint16(id), LinkTo: LinkType(word(l.LinkTo)), RemoteID: l.RemoteID, Router: router}
	if _, taken := t.Interfaces[i.ID]; taken {
		return errors.New("another interface has that ID")
	}
	if i.Neighbor, err = pki.ParseIA(strings.TrimSpace(l.IA)); err != nil {
		return fmt.Errorf("isd_as: %q is not an ISD-AS number such as 1-ff00:0:110", l.IA)
	}
	if i.MTU, err = parseMTU(l.MTU); err != nil {
		return err
	}
	switch {
	case !slices.Contains([]LinkType{Core, Parent, Child, Peer}, i.LinkTo):
		return fmt.Errorf("link_to: %q is none of core, parent, child and peer", l.LinkTo)
	case i.Neighbor == t.IA:
		return fmt.Errorf("isd_as: %s is this AS", t.IA)
	case i.LinkTo == Parent && t.Core:
		return errors.New("link_to: a core AS has no parent")
	case i.LinkTo == Core && !t.Core:
		return errors.New("link_to: a core link needs \"core\" among the attributes")
	case (i.LinkTo == Parent || i.LinkTo == Child) && i.Neighbor.ISD() != t.IA.ISD():
		return fmt.Errorf("link_to: %s is in another ISD, so it cannot be a %s", i.Neighbor, i.LinkTo)
	}
	t.Interfaces[i.ID] = i
	return nil
}

func (d *document) readControl(t *Topology) error {
	if len(d.Control) == 0 {
		return errors.New("control_service has no entry")
	}
	owners := map[netip.AddrPort]string{}
	for _, id := range slices.Sorted(maps.Keys(d.Control)) {
		address, err := d.addresses.read("addr", d.Control[id].Address)
		if err != nil {
			return fmt.Errorf("control service %q: %w", id, err)
		}
		if other, taken := owners[address]; taken {
			return fmt.Errorf("control services %q and %q both have the address %s", other, id, address)
		}
		owners[address] = id
		t.Control[id] = address
	}
	return nil
}

func (d *document) readGateways(t *Topology) error {
	for _, name := range slices.Sorted(maps.Keys(d.Gateways)) {
		raw := d.Gateways[name]
		g := Gateway{ID: name, AllowInterfaces: raw.AllowInterfaces}
		var errs [3]error
		g.Control, errs[0] = d.addresses.read("ctrl_addr", raw.Control)
		g.Data, errs[1] = d.addresses.read("data_addr", raw.Data)
		g.Probe = netip.AddrPortFrom(g.Control.Addr(), defaultProbePort)
		if raw.Probe != "" {
			g.Probe, errs[2] = d.addresses.read("probe_addr", raw.Probe)
		}
		if err := errors.Join(errs[:]...); err != nil {
			return fmt.Errorf("gateway %q: %w", name, err)
		}
		t.Gateways = append(t.Gateways, g)
	}
	return nil
}

// underlay passes over what is no address. A link's local end may lack a host, and the routers judge it.
func (d *document) underlay() (list []netip.Addr) {
	var texts []string
	for _, r := range d.Routers {
		texts = append(texts, r.Address)
		for _, l := range r.Interfaces {
			texts = append(texts, l.Underlay.Local, l.Underlay.Public, l.Underlay.Remote)
		}
	}
	for _, services := range []map[string]server{d.Control, d.Discovery} {
		for _, s := range services {
			texts = append(texts, s.Address)
		}
	}
	for _, g := range d.Gateways {
		texts = append(texts, g.Control, g.Data, g.Probe)
	}
	for _, text := range texts {
		if address, err := d.addresses.read("", text); err == nil {
			list = append(list, address.Addr().WithZone(""))
		}
	}
	slices.SortFunc(list, netip.Addr.Compare)
	return slices.Compact(list)
}

func word(s string) string { return strings.ToLower(strings.TrimSpace(s)) }

func parseMTU(mtu int) (uint16, error) {
	if mtu < minMTU || mtu > math.MaxUint16 {
		return 0, fmt.Errorf("mtu: it must be from %d to %d, not %d", minMTU, math.MaxUint16, mtu)
	}
	return uint16(mtu), nil
}

func parsePorts(ports string) (PortRange, error) {
	switch word(ports) {
	case "", "-":
		return PortRange{}, nil
	case "all":
		return PortRange{1, math.MaxUint16}, nil
	}
	from, to, _ := strings.Cut(ports, "-")
	first, errFirst := strconv.ParseUint(strings.TrimSpace(from), 10, 16)
	last, errLast := strconv.ParseUint(strings.TrimSpace(to), 10, 16)
	if errFirst != nil || errLast != nil || first == 0 || first > last {
		return PortRange{}, fmt.Errorf("dispatched_ports: %q is not \"all\", \"-\" or a range such as 31000-32767", ports)
	}
	return PortRange{uint16(first), uint16(last)}, nil
}
