package gateway

import (
	"context"
	"errors"
	"fmt"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
)

func (g *Gateway) prepareBridge(_ context.Context, t *transition) error {
	switch running := g.bridge.Load(); {
	case t.config.Bridge == nil && running == nil:
	case t.config.Bridge == nil:
		t.add(closing("bridge", &g.bridge))
	case running == nil:
		opened, err := g.openBridge(t)
		if err != nil {
			return err
		}
		t.add(opening("bridge", &g.bridge, opened))
	case running.bgp != t.bgp:
		return g.prepareToReopenBridge(t)
	default:
		change, err := running.prepare(t.config, t.scion.service().Topology().IA)
		if err != nil {
			return err
		}
		t.add(change)
	}
	return nil
}

// prepareToReopenBridge is for when the BGP side comes or goes. The new bridge needs the old one's ports and stored
// state, so it cannot be opened beforehand.
func (g *Gateway) prepareToReopenBridge(t *transition) error {
	c := t.config.Bridge
	if err := errors.Join(bridge.Load(*c).OwnFailures, checkRemotes(c, t.scion.service().Topology().IA)); err != nil {
		return err
	}
	t.add(step{release: closing("bridge", &g.bridge).release, apply: func(done *api.Reloaded) {
		opened, err := g.openBridge(t)
		if err != nil {
			g.log.Error("the bridge has stopped", "error", err)
			done.Warnings = append(done.Warnings, fmt.Sprintf("the bridge has stopped; reload to try again: %v", err))
			return
		}
		g.bridge.Store(opened)
		opened.start()
		note(done, "[%s] restarted", "bridge")
	}})
	return nil
}
