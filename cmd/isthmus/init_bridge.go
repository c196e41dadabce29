package main

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/scionproto/scion/pkg/addr"
	"github.com/spf13/pflag"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/hostsetup"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// preferredLocalPref puts a route from SCION between a peer's and a customer's: see initLocalPrefs.
const preferredLocalPref = 180

// loneRestartTime bounds how long a router sends packets to a gateway that has stopped for good.
const loneRestartTime = "30s"

// initBridgeOptions are init's flags for the bridge.
type initBridgeOptions struct {
	remotes, stockRemotes, advertise, routers, nextHops, tals []string
	binding                                                   string
	checklist, preferSCION, install                           bool
}

func (o *initBridgeOptions) addFlags(flags *pflag.FlagSet) {
	flags.StringSliceVar(&o.remotes, "remote", nil, "bridge to the site with this `ISD-AS`; may be repeated")
	flags.StringArrayVar(&o.stockRemotes, "stock-remote", nil, "bridge, without encryption, to a stock SIG whose binding you vouch for, as `ISD-AS=FILE`; may be repeated")
	flags.StringSliceVar(&o.advertise, "advertise", nil, "a `PREFIX` to offer to the remotes, with or without a BGP route; may be repeated")
	flags.StringSliceVar(&o.routers, "bridge-router", nil, "the `ADDRESS` of a router of ours that gets the routes from SCION; may be repeated")
	flags.StringSliceVar(&o.nextHops, "bridge-next-hop", nil, "this host's `ADDRESS` on the routers' link, one for each family (default: --router-id)")
	flags.BoolVar(&o.preferSCION, "prefer-scion", false, "let a route from SCION beat a provider's or a peer's, instead of being their backup")
	flags.BoolVar(&o.checklist, "checklist", false, "write a statement for an RPKI signed checklist, instead of a router key and a binding")
	flags.StringVar(&o.binding, "binding", "", "use the binding in `FILE`, instead of making one")
	flags.StringArrayVar(&o.tals, "tal", nil, "a trust anchor locator `FILE`, for verifying checklists; may be repeated")
	flags.BoolVar(&o.install, "install", false, "prepare this host for the tunnel: the entry in topology.json, access to --scion-dir, the unit's drop-in and forwarding")
}

func (o initBridgeOptions) wanted() bool {
	lists := slices.Concat(o.remotes, o.stockRemotes, o.advertise, o.routers, o.nextHops, o.tals)
	return len(lists) > 0 || o.binding != "" || o.checklist || o.preferSCION || o.install
}

type initBridge struct {
	Observe   bool           `toml:"observe,omitempty" comment:"While this is true, no packet crosses. \"isthmus bridge prefixes\" shows what would."`
	Bindings  []string       `toml:"bindings"`
	Advertise []netip.Prefix `toml:"advertise,omitempty"`
	NextHops  []netip.Addr   `toml:"next_hop,omitempty"`
	LocalPref uint32         `toml:"local_pref,omitzero" comment:"SCION is preferred. A transit network must now act for its customers: see the manual's guide/bridge.md."`
	Tunnel    struct {
		ID string `toml:"id"`
	} `toml:"tunnel"`
	Remotes []initRemote `toml:"remote"`
}

type initRemote struct {
	IA         addr.IA  `toml:"isd_as"`
	Encryption string   `toml:"encryption,omitempty"`
	Bindings   []string `toml:"bindings,omitempty"`
	RPKIOnly   bool     `toml:"rpki_only,omitempty"`
}

type initSiSPI struct {
	TALs      []string `toml:"tals" comment:"The gateway validates the repositories itself, since RTR cannot verify a checklist."`
	ExpectOwn bool     `toml:"expect_own"`
}

// initSite is a bridged site, as init's flags and the SCION directory describe it.
type initSite struct {
	initBridgeOptions
	asn      rpki.ASN // zero for a site with its provider's binding
	routerID netip.Addr
	scionDir string
	topology *topology.Topology
	sig      hostsetup.SIGEntry
	// advertised is offered in any case, and learned while a router announces it. own has both, and --originate.
	advertised, own []netip.Prefix
	learned         []policy.Range
	routerAddresses []netip.Addr
	hostAddresses   []netip.Addr
}

// site returns nil if no flag asks for a bridge.
func (o initOptions) site() (_ *initSite, err error) {
	b := o.bridge
	switch {
	case !b.wanted():
		return nil, nil
	case len(b.remotes)+len(b.stockRemotes) == 0:
		return nil, errors.New("a bridge needs a --remote or a --stock-remote")
	case o.scionDir == "" || o.scionID == "":
		return nil, errors.New("a bridge needs --scion-dir and --scion-id, as it must be the AS's control service")
	case len(o.caches) == 0 && o.export == "":
		return nil, errors.New("a bridge needs RPKI data: name your validator with --cache HOST:PORT, or its export with --rpki-file")
	case o.asn == "" && b.binding == "":
		return nil, errors.New("a bridge needs --asn to make a binding, or else --binding with one from your provider")
	case b.checklist && len(b.tals) == 0:
		return nil, errors.New("--checklist needs a --tal, since RTR cannot verify a checklist")
	case len(b.routers) == 0 && (b.preferSCION || len(b.nextHops) > 0):
		return nil, errors.New("--prefer-scion and --bridge-next-hop need a --bridge-router, which gets the routes from SCION")
	case len(b.routers) > 0 && (o.asn == "" || o.routerID == ""):
		return nil, errors.New("--bridge-router needs --asn and --router-id")
	}
	s := &initSite{initBridgeOptions: b, scionDir: o.scionDir}
	s.routerID, _ = netip.ParseAddr(strings.TrimSpace(o.routerID)) // package config names the fault
	if o.asn != "" {
		if s.asn, err = parseOwnASN(o.asn); err != nil {
			return nil, fmt.Errorf("--asn: %w", err)
		}
	}
	if err := errors.Join(s.readPrefixes(o), s.readAddresses()); err != nil {
		return nil, err
	}
	dir, err := topology.Load(o.scionDir)
	if err != nil {
		return nil, fmt.Errorf("--scion-dir: %w", err)
	}
	s.topology = dir.Topology
	service, err := s.topology.Instance(o.scionID)
	if err != nil {
		return nil, fmt.Errorf("--scion-id: %w", err)
	}
	s.sig, err = hostsetup.FindSIGEntry(o.scionDir, s.topology, service.Addr())
	return s, err
}

func (s *initSite) readPrefixes(o initOptions) error {
	for _, text := range s.advertise {
		p, err := api.ParsePrefix(text)
		if err == nil && p.Bits() == 0 {
			err = errors.New("no site may claim a default route")
		}
		if err != nil {
			return fmt.Errorf("--advertise: %w", err)
		}
		s.advertised = append(s.advertised, p)
	}
	s.own = slices.Clone(s.advertised)
	for _, text := range o.prefixes {
		r, err := parseSpace(text)
		if err != nil {
			return fmt.Errorf("--prefix: %w", err)
		}
		s.learned = append(s.learned, r)
		s.own = append(s.own, r.Prefix)
	}
	for _, text := range o.originate {
		if p, err := api.ParsePrefix(text); err == nil && p.Bits() > 0 { // package config names a fault
			s.own = append(s.own, p)
		}
	}
	if len(s.own) == 0 {
		return errors.New("a bridge needs the site's prefixes: give --advertise, or --prefix for those that a router announces")
	}
	return nil
}

func (s *initSite) readAddresses() (err error) {
	if s.routerAddresses, err = parseAddresses("--bridge-router", s.routers); err != nil {
		return err
	}
	if s.hostAddresses, err = parseAddresses("--bridge-next-hop", s.nextHops); err != nil || len(s.routers) == 0 {
		return err
	}
	if len(s.hostAddresses) == 0 && s.routerID.IsValid() {
		s.hostAddresses = []netip.Addr{s.routerID}
	}
	needed := slices.Clone(s.routerAddresses)
	for _, p := range s.own {
		needed = append(needed, p.Addr())
	}
	for _, a := range needed {
		if !s.hostAddress(a).IsValid() {
			return fmt.Errorf("--bridge-next-hop: give this host's address of the family of %s too", a)
		}
	}
	return nil
}

func parseAddresses(flag string, list []string) (addresses []netip.Addr, _ error) {
	for _, text := range list {
		a, err := netip.ParseAddr(strings.TrimSpace(text))
		if err != nil || a.Zone() != "" {
			return nil, fmt.Errorf("%s: want an IP address without a port or a zone, not %q", flag, text)
		}
		addresses = append(addresses, a.Unmap())
	}
	return addresses, nil
}

// hostAddress returns ours in the family of another address, or the zero Addr.
func (s *initSite) hostAddress(family netip.Addr) netip.Addr {
	for _, a := range s.hostAddresses {
		if a.Is4() == family.Is4() {
			return a
		}
	}
	return netip.Addr{}
}

// addBridge takes a function that turns a flag's path into the config's.
func (s *initSite) addBridge(f *initFile, observe bool, place func(string) string) error {
	b := &initBridge{Bindings: []string{bindingFile}, Advertise: s.advertised, NextHops: s.hostAddresses}
	b.Observe = observe && f.BGP == nil // it follows bgp.observe
	b.Tunnel.ID = s.sig.ID
	if s.binding != "" {
		b.Bindings = []string{place(s.binding)}
	}
	if s.preferSCION {
		b.LocalPref = preferredLocalPref
	}
	for _, text := range s.remotes {
		ia, err := pki.ParseIA(strings.TrimSpace(text))
		if err != nil {
			return fmt.Errorf("--remote: %w", err)
		}
		b.Remotes = append(b.Remotes, initRemote{IA: ia})
	}
	for _, text := range s.stockRemotes {
		name, file, _ := strings.Cut(text, "=")
		ia, err := pki.ParseIA(strings.TrimSpace(name))
		if err != nil || file == "" {
			return fmt.Errorf("--stock-remote: want ISD-AS=FILE, such as 1-ff00:0:113=partner.binding, not %q", text)
		}
		b.Remotes = append(b.Remotes, initRemote{IA: ia, Encryption: "off", Bindings: []string{place(file)}, RPKIOnly: true})
	}
	if len(s.tals) > 0 {
		f.SiSPI = new(initSiSPI)
	}
	for _, tal := range s.tals {
		f.SiSPI.TALs = append(f.SiSPI.TALs, place(tal))
	}
	f.Bridge = b
	return nil
}

// alone reports whether no other gateway could take the traffic over while this one restarts.
func (s *initSite) alone() bool {
	return !slices.ContainsFunc(s.topology.Gateways, func(g topology.Gateway) bool { return g.ID != s.sig.ID })
}

// addRouters makes an internal neighbour of each router, unless --neighbor has. Both ends dial, so that neither waits
// for the other's next try.
func (s *initSite) addRouters(b *initBGP, hops []netip.Addr) error {
	listens := len(b.Listen) > 0
	for _, router := range s.routerAddresses {
		i := slices.IndexFunc(b.Neighbors, func(n initNeighbor) bool { return addressOf(n.Address) == router })
		if i < 0 {
			i = len(b.Neighbors)
			b.Neighbors = append(b.Neighbors, initNeighbor{Address: router.String(), ASN: uint32(s.asn), NextHops: texts(hops)})
			if s.alone() {
				b.Neighbors[i].GracefulRestart = true
				b.Neighbors[i].RestartTime = loneRestartTime
			}
		}
		n := &b.Neighbors[i]
		if n.ASN != uint32(s.asn) {
			return fmt.Errorf("--bridge-router: %s is an external --neighbor, and no router of ours", router)
		}
		n.Bridge = true
		n.LocalAddress = s.hostAddress(router).String()
		for _, a := range s.hostAddresses {
			if !slices.Contains(n.Families, familyOf(a)) {
				n.Families = append(n.Families, familyOf(a))
			}
		}
		if !listens && !slices.Contains(b.Listen, n.LocalAddress) {
			b.Listen = append(b.Listen, n.LocalAddress)
		}
	}
	return nil
}
