package outage

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/sitenet"
	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// Crossing is two sites with a stream each way. The events happen at Here.
type Crossing struct{ Here, There *sitenet.Site }

func (c Crossing) during(ctx context.Context, event func() error) (Traffic, error) {
	return during(ctx, []route{{c.Here, c.There}, {c.There, c.Here}}, event)
}

// Die has the host of one gateway of a pair fall silent. It is back in service when Die returns.
func (c Crossing) Die(ctx context.Context, g *sitenet.Gateway) (Traffic, error) {
	if err := c.AwaitService(ctx); err != nil {
		return Traffic{}, err
	}
	t, err := c.during(ctx, func() error {
		defer g.Kill()
		return g.Unplug(ctx)
	})
	if err != nil {
		return t, err
	}
	if err := errors.Join(g.Plug(ctx), g.Start(ctx)); err != nil {
		return t, err
	}
	return t, c.AwaitService(ctx)
}

// Upgrade drains one gateway of a pair, stops it, starts it and puts it back, as the guide says.
func (c Crossing) Upgrade(ctx context.Context, g *sitenet.Gateway) (Traffic, error) {
	if err := c.AwaitService(ctx); err != nil {
		return Traffic{}, err
	}
	return c.during(ctx, func() error {
		if _, err := g.Command(ctx, "bridge", "drain", "-c", g.ConfigFile()); err != nil {
			return err
		}
		if err := errors.Join(g.Stop(), g.Start(ctx)); err != nil {
			return err
		}
		if _, err := g.Command(ctx, "bridge", "drain", "--undo", "-c", g.ConfigFile()); err != nil {
			return err
		}
		return c.AwaitService(ctx)
	})
}

// Restart stops a lone gateway, and starts it at once.
func (c Crossing) Restart(ctx context.Context) (Traffic, error) {
	g := c.Here.Gateway()
	if err := c.AwaitService(ctx); err != nil {
		return Traffic{}, err
	}
	return c.during(ctx, func() error {
		if err := errors.Join(g.Stop(), g.Start(ctx)); err != nil {
			return err
		}
		return c.AwaitService(ctx)
	})
}

// AwaitService waits until each gateway Here could carry the traffic alone. A stock SIG is not asked.
func (c Crossing) AwaitService(ctx context.Context) error {
	if c.Here.Kind == sitenet.Stock {
		return nil
	}
	for i, g := range c.Here.Gateways {
		if err := errors.Join(c.awaitRoutes(ctx, i), c.awaitProbes(ctx, g)); err != nil {
			return fmt.Errorf("gateway %d of %s: %w", i+1, c.Here.Name, err)
		}
	}
	return nil
}

func (c Crossing) awaitRoutes(ctx context.Context, gateway int) error {
	want := bridge.StateAccepted
	if c.Here.BIRD != nil {
		want = bridge.StateAnnounced
	}
	_, err := c.Here.Gateways[gateway].AwaitStatus(ctx, func(s api.Status) error {
		for _, r := range s.Bridge.Remotes {
			if r.IA == c.There.IA && r.Reason == "" && r.Claims[want] == len(c.There.Prefixes) {
				return nil
			}
		}
		return fmt.Errorf("it has the remotes %+v", s.Bridge.Remotes)
	})
	if err != nil || c.Here.BIRD == nil {
		return err
	}
	var shown string
	if !await(ctx, func() bool {
		shown, _ = c.Here.BIRD.Command(ctx, fmt.Sprintf("show protocols all isthmus%d", gateway+1))
		return hasAllRoutes(shown)
	}) {
		return fmt.Errorf("BIRD lacks its routes: %s", shown)
	}
	return nil
}

// hasAllRoutes takes what BIRD shows of a session.
func hasAllRoutes(shown string) bool {
	return strings.Contains(shown, "Established") && !strings.Contains(shown, "graceful restart active") &&
		strings.Count(shown, " imported") == 2 && !strings.Contains(shown, " 0 imported")
}

// awaitProbes waits until There has a working path to the gateway.
func (c Crossing) awaitProbes(ctx context.Context, g *sitenet.Gateway) error {
	request := api.RemoteRequest{IA: c.Here.IA}
	_, err := node.Await(ctx, c.There.Gateway().Gateway, api.BridgePaths, request, func(list api.RemotePathList) error {
		for _, p := range list.Remotes[0].Paths {
			if p.Gateway == g.SIG.Data && p.State != tunnel.PathDown && p.State != tunnel.PathDraining {
				return nil
			}
		}
		return fmt.Errorf("%s has the paths %+v", c.There.Name, list.Remotes[0].Paths)
	})
	return err
}

// LoseROA withdraws the ROA of There, and returns at most how long its packets arrived Here after that gateway had
// the new VRPs. The ROA is back when it returns.
func (c Crossing) LoseROA(ctx context.Context, rpki *sitenet.RPKI) (time.Duration, error) {
	if err := c.There.AwaitTraffic(ctx, c.Here); err != nil {
		return 0, err
	}
	stream, err := c.There.Stream(c.Here, c.Here.Addresses[0], payload, time.Millisecond)
	if err != nil {
		return 0, err
	}
	unaware, err := c.withdrawROA(ctx, rpki, stream)
	result := stream.Stop()
	if err != nil {
		return 0, err
	}
	if err := errors.Join(rpki.IssueROA(c.There), rpki.Publish(ctx)); err != nil {
		return 0, err
	}
	return max(0, result.Last.Sub(unaware)), nil
}

// withdrawROA returns the last moment at which the gateway was seen not to know, once the stream has stopped.
func (c Crossing) withdrawROA(ctx context.Context, rpki *sitenet.RPKI, stream *sitenet.Stream) (unaware time.Time, _ error) {
	vrps := func() (int, error) {
		s, err := c.Here.Gateway().AwaitStatus(ctx, func(api.Status) error { return nil })
		return s.RPKI.Counts.VRPs(), err
	}
	before, err := vrps()
	if err := errors.Join(err, streams{stream}.awaitFlow(ctx), rpki.CA.Withdraw(c.There.Name+".roa", time.Now())); err != nil {
		return unaware, err
	}
	unaware = time.Now()
	published := make(chan error, 1)
	go func() { published <- rpki.Publish(ctx) }()
	await(ctx, func() bool {
		asked := time.Now()
		now, err := vrps()
		if err != nil || now != before {
			return true
		}
		unaware = asked
		return false
	})
	if err := <-published; err != nil {
		return unaware, err
	}
	for last := -1; last != stream.Received(); {
		last = stream.Received()
		if !wake.Sleep(ctx, time.Second) {
			return unaware, errors.Join(errors.New("the packets do not stop"), context.Cause(ctx))
		}
	}
	return unaware, nil
}
