package bench

import (
	"context"
	"os"
	"time"

	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/outage"
	"github.com/isthmus-gw/isthmus/internal/lab/sitenet"
)

// pairRow takes the gateways away in turn, since either may be the one that sends or receives.
func (b *bench) pairRow() ([]Figure, error) {
	n, err := b.startSites(sitenet.Spec{Sites: []sitenet.SiteSpec{
		{Name: "pair", Kind: sitenet.Pair, BIRD: &sitenet.BIRDSpec{BFD: true, GracefulRestart: true}}, {Name: "far"},
	}}, func(*sitenet.Network) {})
	if err != nil {
		return nil, err
	}
	defer n.Close()
	c := outage.Crossing{Here: n.Site("pair"), There: n.Site("far")}
	var (
		gap  time.Duration
		lost int
	)
	gateways := c.Here.Gateways[:min(b.Runs, len(c.Here.Gateways))]
	for _, g := range gateways {
		t, err := inTime(b, func(ctx context.Context) (outage.Traffic, error) { return c.Upgrade(ctx, g) })
		if err != nil {
			return nil, err
		}
		lost += t.Lost
	}
	for _, g := range gateways {
		t, err := inTime(b, func(ctx context.Context) (outage.Traffic, error) { return c.Die(ctx, g) })
		if err != nil {
			return nil, err
		}
		gap = max(gap, t.Gap)
	}
	return []Figure{count("packets lost to upgrades", lost).atMost(0), seconds("a host dies, longest gap", gap).atMost(1.5)}, nil
}

func (b *bench) restartRow() (figures []Figure, _ error) {
	sites := append(sitePair("ours", sitenet.Isthmus), sitePair("stock", sitenet.Stock)...)
	sites[0].BIRD = &sitenet.BIRDSpec{GracefulRestart: true}
	n, err := b.startSites(sitenet.Spec{StayRTR: true, Sites: sites}, func(*sitenet.Network) {})
	if err != nil {
		return nil, err
	}
	defer n.Close()
	for _, c := range []struct {
		Figure
		here, there string
		runs        int
	}{
		{seconds("with BIRD, longest gap", 0).atMost(2), "ours-from", "ours-to", b.Runs},
		{seconds("without BGP, longest gap", 0).atMost(2), "ours-to", "ours-from", b.Runs},
		{seconds("  the reference SIG", 0), "stock-from", "stock-to", 1},
	} {
		for range c.runs {
			t, err := inTime(b, outage.Crossing{Here: n.Site(c.here), There: n.Site(c.there)}.Restart)
			if err != nil {
				return nil, err
			}
			c.Value = max(c.Value, t.Gap.Seconds())
		}
		figures = append(figures, c.Figure)
	}
	return figures, nil
}

func (b *bench) roaRow() ([]Figure, error) {
	n, err := b.startSites(sitenet.Spec{StayRTR: true, Sites: []sitenet.SiteSpec{
		{Name: "home", BIRD: &sitenet.BIRDSpec{}}, {Name: "far"},
	}}, func(n *sitenet.Network) {
		// far must go on sending, or it might be the one that stops the packets.
		n.Site("far").Gateway().Config.RPKI = node.RPKI{File: n.RPKI.Export + ".first"}
		_ = os.Link(n.RPKI.Export, n.RPKI.Export+".first") // without it, no packet ever crosses
	})
	if err != nil {
		return nil, err
	}
	defer n.Close()
	c := outage.Crossing{Here: n.Site("home"), There: n.Site("far")}
	var longest time.Duration
	for range b.Runs {
		took, err := inTime(b, func(ctx context.Context) (time.Duration, error) { return c.LoseROA(ctx, n.RPKI) })
		if err != nil {
			return nil, err
		}
		longest = max(longest, took)
	}
	return []Figure{milliseconds("packets stop within", longest).atMost(100)}, nil
}
