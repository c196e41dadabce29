package sitenet

import (
	"context"
	"errors"
)

// The states of a port of a Linux bridge.
const (
	portDisabled   = 0
	portForwarding = 3
)

// Unplug takes a gateway of a pair off its switches. No interface loses its carrier, so only silence tells of it.
func (g *Gateway) Unplug(ctx context.Context) error { return g.setPorts(ctx, portDisabled) }

// Plug undoes Unplug.
func (g *Gateway) Plug(ctx context.Context) error { return g.setPorts(ctx, portForwarding) }

func (g *Gateway) setPorts(ctx context.Context, state int) error {
	behind := g.site.Host
	if g.site.BIRD != nil {
		behind = g.site.BIRD.Host
	}
	const command = "link set port%d type bridge_slave state %d"
	return errors.Join(
		g.network.Backbone.Configure(ctx, command, g.Host.thread, state),
		behind.Configure(ctx, command, g.Host.thread, state))
}
