package sitenet

import (
	"context"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
)

const bgpPort = 179

// Gateway is an Isthmus or a stock SIG. Its Process, which gives the PID, is that of the last Start.
type Gateway struct {
	*node.Gateway
	Host *Host
	// SIG has the addresses of its tunnel.
	SIG scionnet.SIG
	// Config is written at each Start and Reload. A stock SIG has none.
	Config node.Config

	network *Network
	site    *Site // nil for a core
	name    string
}

func (n *Network) newGateway(name string, instance scionnet.Instance) *Gateway {
	g := &Gateway{Gateway: &node.Gateway{Program: n.isthmus, Dir: filepath.Dir(instance.Dir)}, network: n, name: name}
	g.Config.API.HTTP = instance.API
	g.Config.SCION = node.SCION{ConfigDir: instance.Dir, ID: instance.ID, IntraISDInterval: beaconInterval.String()}
	return g
}

func (n *Network) newCore(ia addr.IA) *Gateway {
	g := n.newGateway("core-"+ia.String(), n.SCION.Nodes[ia].Control[0])
	g.Host = n.Backbone
	g.Config.SCION.CoreInterval = beaconInterval.String()
	if ia == firstCore {
		g.Config.SCION.CA = &node.CA{Enabled: true}
	}
	return g
}

func (s *Site) newGateway(index int) *Gateway {
	as := s.network.SCION.Nodes[s.IA]
	g := s.network.newGateway(fmt.Sprint(s.Name, index+1), as.Control[index])
	g.site = s
	g.SIG = []scionnet.SIG{as.SIG, as.SecondSIG}[index]
	if s.Kind == Stock {
		return g
	}
	c := &g.Config
	c.ASN = uint32(s.ASN)
	c.RouterID = numbered(s.transfer[0], index+1)
	c.RPKI = s.network.RPKI.source()
	c.Bridge = &node.Bridge{Tunnel: &node.Tunnel{ID: fmt.Sprint("sig", index+1)}}
	if !s.spec.Unbound {
		c.Bridge.Bindings = []string{s.BindingFile()}
	}
	for _, r := range s.remotes {
		g.addRemote(r)
	}
	if s.BIRD == nil {
		c.OA.Key = s.keyFile()
		c.BGP.Originate = slices.Clone(s.Prefixes)
		return g
	}
	own := s.transfer.addresses(index + 1)
	c.Bridge.NextHops = own
	c.BGP.Listen = []netip.AddrPort{netip.AddrPortFrom(own[0], bgpPort)}
	c.BGP.Neighbors = []node.Neighbor{{
		Address: numbered(s.transfer[0], hostNumber), ASN: c.ASN, Passive: true, Bridge: true, Attest: true,
		BFD: node.BFD{Enabled: s.spec.BIRD.BFD}, GracefulRestart: s.spec.BIRD.GracefulRestart,
	}}
	return g
}

func (g *Gateway) addRemote(r *Site) {
	remote := node.Remote{IA: r.IA, Description: r.Name}
	if r.Kind == Stock {
		remote.Encryption = "off"
	}
	if r.Kind == Stock && !r.spec.Unbound {
		lab := g.network.RPKI
		remote.Bindings = []string{r.BindingFile()}
		remote.RPKIOnly = true
		g.Config.SiSPI = &node.SiSPI{TALs: []string{lab.TALFile}, Repo: lab.RepoDir, ExpectOwn: new(false)}
	}
	g.Config.Bridge.Remotes = append(g.Config.Bridge.Remotes, remote)
}

// Remote returns the part of the Config that is about a site, or nil.
func (g *Gateway) Remote(s *Site) *node.Remote {
	for i, r := range g.Config.Bridge.Remotes {
		if r.IA == s.IA {
			return &g.Config.Bridge.Remotes[i]
		}
	}
	return nil
}

// Start returns once an Isthmus answers on its control socket. It may be called again after Stop or Kill.
func (g *Gateway) Start(ctx context.Context) (err error) {
	if g.site != nil && g.site.Kind == Stock {
		return g.startStock()
	}
	if err := g.Configure(g.Config); err != nil {
		return err
	}
	if g.Process, err = g.network.start(g.Host, g.name, "isthmus", "run", "-c", g.ConfigFile()); err != nil {
		return err
	}
	_, err = g.AwaitStatus(ctx, func(api.Status) error { return nil })
	return err
}

// Reload has an Isthmus take up its Config and its files.
func (g *Gateway) Reload(ctx context.Context) error {
	if err := g.Configure(g.Config); err != nil {
		return err
	}
	_, err := g.Command(ctx, "reload", "-c", g.ConfigFile())
	return err
}
