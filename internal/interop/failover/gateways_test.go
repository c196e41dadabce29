//go:build interop

package failover_test

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/lab/outage"
	"github.com/isthmus-gw/isthmus/internal/lab/sitenet"
	"github.com/isthmus-gw/isthmus/internal/wake"
)

// TestAPair takes each gateway away in turn, so each must both send and receive.
func TestAPair(t *testing.T) {
	// Without BFD, BIRD would keep a dead gateway's routes for longer than the test waits.
	n := start(t, sitenet.Spec{Sites: []sitenet.SiteSpec{
		{Name: "home", Kind: sitenet.Pair, BIRD: &sitenet.BIRDSpec{BFD: true, GracefulRestart: true, HoldTime: 2 * patience}},
		{Name: "far"},
	}})
	c := outage.Crossing{Here: n.home, There: n.far}
	for i, g := range n.home.Gateways {
		traffic, err := c.Upgrade(n.soon(), g)
		n.must(err)
		t.Logf("gateway %d is upgraded: %+v", i+1, traffic)
		if traffic.Lost > 0 {
			t.Errorf("%d packets were lost", traffic.Lost)
		}
	}
	for i, g := range n.home.Gateways {
		traffic, err := c.Die(n.soon(), g)
		n.must(err)
		t.Logf("gateway %d dies: %+v", i+1, traffic)
	}
}

func TestALoneGatewayRestarts(t *testing.T) {
	n := start(t, sitenet.Spec{Sites: []sitenet.SiteSpec{{Name: "home", BIRD: &sitenet.BIRDSpec{GracefulRestart: true}}, {Name: "far"}}})
	n.awaitRoutes(true)
	ctx, restarted := context.WithCancel(n.soon())
	var wg sync.WaitGroup
	wg.Go(func() { n.wantRoutesKept(ctx) })
	traffic, err := outage.Crossing{Here: n.home, There: n.far}.Restart(n.soon())
	restarted()
	wg.Wait()
	n.must(err)
	t.Logf("with BIRD: %+v", traffic)

	traffic, err = outage.Crossing{Here: n.far, There: n.home}.Restart(n.soon())
	n.must(err)
	t.Logf("without BGP: %+v", traffic)
}

// wantRoutesKept watches home's BIRD until ctx ends.
func (n *network) wantRoutesKept(ctx context.Context) {
	for wake.Sleep(ctx, 20*time.Millisecond) {
		if has, err := n.home.BIRD.Has(n.Context(), n.far.Prefixes[0]); !has {
			n.Errorf("BIRD has lost its route: %v", err)
			return
		}
	}
}
