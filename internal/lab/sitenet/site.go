package sitenet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/rpki"
)

const firstASN = 64496

// Site is a leaf AS with its gateways and its host.
type Site struct {
	Name string
	Kind Kind
	IA   addr.IA
	ASN  rpki.ASN
	// Prefixes has IPv4 first, as have the Addresses of the Host.
	Prefixes  []netip.Prefix
	Addresses []netip.Addr
	Host      *Host
	Gateways  []*Gateway
	// BIRD is nil unless the spec has one.
	BIRD *BIRD
	// Relays has one for each core, if the site is relayed. The site is end B.
	Relays []*scionnet.Relay
	// Advertised is what a stock SIG claims, by default the Prefixes. It counts when the gateway starts.
	Advertised []netip.Prefix
	// Echoed counts the datagrams that have come to the host's EchoPort.
	Echoed atomic.Int64

	network *Network
	spec    SiteSpec
	remotes []*Site
	// transfer joins the gateways and BIRD. Nobody advertises it.
	transfer subnets
}

func (n *Network) newSite(index int, spec SiteSpec) *Site {
	s := &Site{
		Name: spec.Name, Kind: spec.Kind, IA: cmp.Or(spec.IA, firstCore+addr.IA(index+1)), ASN: rpki.ASN(firstASN + index),
		Prefixes: spec.Prefixes, network: n, spec: spec, transfer: indexed("100.64.%d.0/24", "fd00:%x::/64", index),
	}
	if s.Prefixes == nil {
		s.Prefixes = indexed("198.18.%d.0/24", "2001:db8:1%02x::/48", index)
	}
	s.Addresses = subnets(s.Prefixes).addresses(hostNumber)
	s.Advertised = slices.Clone(s.Prefixes)
	if spec.BIRD != nil {
		s.BIRD = &BIRD{Addresses: s.transfer.addresses(hostNumber), site: s}
	}
	return s
}

func indexed(format4, format6 string, index int) []netip.Prefix {
	return []netip.Prefix{netip.MustParsePrefix(fmt.Sprintf(format4, index)), netip.MustParsePrefix(fmt.Sprintf(format6, index))}
}

// Gateway returns the first.
func (s *Site) Gateway() *Gateway { return s.Gateways[0] }

func (s *Site) layOut(ctx context.Context) error {
	if s.Kind == Stock && s.BIRD != nil {
		return errors.New("a stock SIG speaks no BGP")
	}
	if err := s.findRemotes(); err != nil {
		return err
	}
	s.Gateways = []*Gateway{s.newGateway(0)}
	if s.Kind == Pair {
		s.Gateways = append(s.Gateways, s.newGateway(1))
	}
	if err := s.wire(ctx); err != nil {
		return err
	}
	if err := s.serveEcho(); err != nil {
		return err
	}
	return s.network.RPKI.enrol(ctx, s)
}

func (s *Site) findRemotes() error {
	if s.spec.Remotes == nil {
		s.remotes = slices.DeleteFunc(slices.Clone(s.network.Sites), func(other *Site) bool { return other == s })
	}
	for _, name := range s.spec.Remotes {
		remote := s.network.Site(name)
		if remote == nil {
			return fmt.Errorf("its remote %q is no site", name)
		}
		s.remotes = append(s.remotes, remote)
	}
	return nil
}

// startControlService starts all of a site that runs Isthmus.
func (s *Site) startControlService(ctx context.Context) error {
	if n := s.network; s.Kind == Stock {
		_, err := n.start(n.Backbone, s.Name+"-control", "control", "--config", n.SCION.Nodes[s.IA].Control[0].ReferenceConfig)
		return err
	}
	for _, g := range s.Gateways {
		if err := g.Start(ctx); err != nil {
			return err
		}
	}
	if s.BIRD == nil {
		return nil
	}
	return s.BIRD.start()
}
