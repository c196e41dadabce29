package bench

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/sitenet"
)

const (
	referenceSIG = "the reference SIG's"
	// sitesPatience bounds the start of a network of sites.
	sitesPatience = 3 * time.Minute

	manyRemotes = 1000
	// holders is how many of them are real. Each has as many prefixes as a remote may.
	holders = 5
)

// startSites runs a network, after prepare has changed its configs. The caller must close it.
func (b *bench) startSites(spec sitenet.Spec, prepare func(*sitenet.Network)) (*sitenet.Network, error) {
	ctx, cancel := context.WithTimeout(b.ctx, sitesPatience)
	defer cancel()
	spec.Find = b.Find
	n, err := sitenet.New(ctx, spec)
	if err != nil {
		return nil, err
	}
	prepare(n)
	if err := n.Start(ctx); err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}

// sitePair returns the specs of two sites that have only each other as remotes.
func sitePair(name string, kind sitenet.Kind) []sitenet.SiteSpec {
	return []sitenet.SiteSpec{
		{Name: name + "-from", Kind: kind, Remotes: []string{name + "-to"}},
		{Name: name + "-to", Kind: kind, Remotes: []string{name + "-from"}},
	}
}

func (b *bench) awaitCrossing(n *sitenet.Network, name string) (crossing, error) {
	ctx, cancel := context.WithTimeout(b.ctx, sitesPatience)
	defer cancel()
	c := crossing{bench: b, from: n.Site(name + "-from"), to: n.Site(name + "-to")}
	return c, c.from.AwaitTraffic(ctx, c.to)
}

// sideBySide runs one kind of traffic over two crossings in turn, and gives the median of the first against the second's.
func (b *bench) sideBySide(f Figure, against string, ours, theirs crossing, measure func(crossing) (float64, error)) (Figure, error) {
	var samples [2][]float64
	for range b.Runs {
		for i, c := range []crossing{ours, theirs} {
			x, err := measure(c)
			if err != nil {
				return f, fmt.Errorf("%s from %s: %w", f.What, c.from.Name, err)
			}
			samples[i] = append(samples[i], x)
		}
	}
	f.Value = percentile(samples[0], 50)
	return f.against(against, percentile(samples[1], 50)), nil
}

// trial is a figure with its target, and how to measure it.
type trial struct {
	Figure
	measure func(crossing) (float64, error)
}

func bulkTrial(target float64) trial {
	return trial{Figure{What: "bulk TCP, CPU for each byte", Unit: "ns"}.atMost(target), crossing.cpuPerByte}
}

func smallTrial(target float64) trial {
	return trial{Figure{What: "100-byte UDP, CPU for each packet", Unit: "µs"}.atMost(target), crossing.cpuPerPacket}
}

func (b *bench) runTrials(against string, ours, theirs crossing, trials ...trial) (figures []Figure, _ error) {
	for _, t := range trials {
		f, err := b.sideBySide(t.Figure, against, ours, theirs, t.measure)
		if err != nil {
			return nil, err
		}
		figures = append(figures, f)
	}
	return figures, nil
}

func (b *bench) tunnelRow() ([]Figure, error) {
	sites := append(sitePair("ours", sitenet.Isthmus), sitePair("stock", sitenet.Stock)...)
	n, err := b.startSites(sitenet.Spec{Sites: sites}, func(*sitenet.Network) {})
	if err != nil {
		return nil, err
	}
	defer n.Close()
	ours, err := b.awaitCrossing(n, "ours")
	if err != nil {
		return nil, err
	}
	stock, err := b.awaitCrossing(n, "stock")
	if err != nil {
		return nil, err
	}
	return b.runTrials(referenceSIG, ours, stock,
		trial{Figure{What: "round trip of a lone packet", Unit: "µs"}.atMost(1), crossing.roundTrip},
		bulkTrial(0.33), smallTrial(0.33),
		trial{Figure{What: "bulk TCP, rate", Unit: "Mbit/s"}, crossing.rate})
}

func (b *bench) tunnelScaleRow() ([]Figure, error) {
	sites := append(sitePair("small", sitenet.Isthmus), sitePair("large", sitenet.Isthmus)...)
	for i := range holders - 1 {
		name := fmt.Sprint("holder", i)
		sites = append(sites, sitenet.SiteSpec{Name: name, Remotes: []string{"large-from", "large-to"}})
		sites[2].Remotes = append(sites[2].Remotes, name)
		sites[3].Remotes = append(sites[3].Remotes, name)
	}
	each := b.scaled(bridge.MaxPrefixes)
	n, err := b.startSites(sitenet.Spec{Sites: sites}, func(n *sitenet.Network) { b.enlarge(n.Sites[2:], each) })
	if err != nil {
		return nil, err
	}
	defer n.Close()
	small, err := b.awaitCrossing(n, "small")
	if err != nil {
		return nil, err
	}
	large, err := b.awaitCrossing(n, "large")
	if err != nil {
		return nil, err
	}
	for _, s := range []*sitenet.Site{large.from, large.to} {
		if err := b.awaitAccepted(s, holders*each); err != nil {
			return nil, err
		}
	}
	// The kernel's routes and the first lookups take a while longer.
	if err := pause(b.ctx, 6*large.duration()); err != nil {
		return nil, err
	}
	small.twin = &large
	large.twin = &small
	idle := trial{Figure{What: "other work, in percent of a core"}, crossing.idleShare}
	return b.runTrials("one remote's", large, small, bulkTrial(1.3), smallTrial(1.3), idle)
}

// enlarge has each site claim that many prefixes, under exceptions. The first two take them all, and get further
// remotes to which there is no path.
func (b *bench) enlarge(sites []*sitenet.Site, each int) {
	for i, s := range sites {
		first := byte(20 + i)
		exception := node.Exception{IA: s.IA, ASN: uint32(s.ASN), Prefixes: []netip.Prefix{netip.PrefixFrom(netip.AddrFrom4([4]byte{first}), 8)}}
		own := s.Gateway().Config.Bridge
		for k := range each - len(s.Prefixes) {
			own.Advertise = append(own.Advertise, netip.PrefixFrom(netip.AddrFrom4([4]byte{first, byte(k >> 7), byte(k << 1)}), 24))
		}
		for j, other := range sites {
			if other == s || j < 2 {
				other.Gateway().Config.Bridge.Exceptions = append(other.Gateway().Config.Bridge.Exceptions, exception)
			}
			if r := other.Gateway().Remote(s); r != nil && j < 2 {
				r.PrefixLimit = bridge.MaxPrefixes
			}
		}
	}
	for _, s := range sites[:2] {
		c := s.Gateway().Config.Bridge
		for i := range b.scaled(manyRemotes) - holders {
			c.Remotes = append(c.Remotes, node.Remote{IA: addr.MustIAFrom(s.IA.ISD(), addr.AS(i+1))})
		}
	}
}

func (b *bench) awaitAccepted(s *sitenet.Site, want int) error {
	ctx, cancel := context.WithTimeout(b.ctx, sitesPatience)
	defer cancel()
	_, err := s.Gateway().AwaitStatus(ctx, func(status api.Status) error {
		if claims := status.Bridge.Claims; claims[bridge.StateAccepted]+claims[bridge.StateAnnounced] != want {
			return fmt.Errorf("%s has the claims %v, and should accept %d", s.Name, claims, want)
		}
		return nil
	})
	return err
}
