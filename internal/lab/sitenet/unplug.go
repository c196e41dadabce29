package sitenet

import (
	"context"
	"errors"
)

// Unplug takes a gateway of a pair off its switches. No interface loses its carrier, so only silence tells of it.
func (g *Gateway) Unplug(ctx context.Context) error { return g.plug(ctx, "nomaster", "nomaster") }

// Plug undoes Unplug.
func (g *Gateway) Plug(ctx context.Context) error { return g.plug(ctx, "master lan", "master outside") }

func (g *Gateway) plug(ctx context.Context, underlay, inside string) error {
	behind := g.site.Host
	if g.site.BIRD != nil {
		behind = g.site.BIRD.Host
	}
	const command = "link set port%d %s"
	return errors.Join(
		g.network.Backbone.Configure(ctx, command, g.Host.thread, underlay),
		behind.Configure(ctx, command, g.Host.thread, inside))
}
