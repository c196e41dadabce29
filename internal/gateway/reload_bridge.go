package gateway

import (
	"context"
	"errors"
	"reflect"
	"strings"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/preflight"
)

func (g *Gateway) prepareBridge(_ context.Context, t *transition) error {
	running, c := g.bridge.Load(), t.config.Bridge
	if c == nil {
		if running != nil {
			g.prepareToRemoveBridge(running, t)
		}
		return nil
	}
	settings := loadBridge(t.config)
	if err := preflight.CheckRemotes(c, t.ia); err != nil {
		return err
	}
	// At the start, a binding of ours that cannot be read raises an alert. So does a tunnel that has no entry in the
	// topology. No remote's file holds up a reload either.
	if !t.first {
		if err := errors.Join(settings.OwnFailures, preflight.CheckNextGateway(t.config)); err != nil {
			return err
		}
	}
	if settings.RemoteFailures != nil {
		warn(&t.report, "%s", strings.Split(settings.RemoteFailures.Error(), "\n")...)
	}
	switch {
	case running == nil:
		note(&t.report, "[%s] added", "bridge")
		if t.dryRun {
			return nil
		}
		opened, err := g.openBridge(settings, t)
		if err != nil {
			return err
		}
		t.add(opening(&g.bridge, opened))
	case running.bgp != t.bgp:
		g.prepareToReopenBridge(settings, t)
	default:
		if !reflect.DeepEqual(running.config, c) {
			note(&t.report, "%s changed", "[bridge]")
		}
		t.add(step{apply: func() {
			if err := running.Reconfigure(settings); err != nil {
				warn(&t.report, "the tunnel is down, and will be tried again: %v", err)
			}
			running.config = c
		}})
	}
	return nil
}

func (g *Gateway) prepareToRemoveBridge(running *bridgeSide, t *transition) {
	note(&t.report, "[%s] removed", "bridge")
	t.add(step{release: func() {
		g.bridge.Swap(nil).close()
		if b := running.bgp; b != nil {
			b.checkSpeaker(b.speaker.RemoveAllBridged())
		}
	}})
}

// prepareToReopenBridge is for when the BGP side comes or goes. The new bridge needs the old one's ports and stored
// state, so it cannot be opened beforehand.
func (g *Gateway) prepareToReopenBridge(settings *bridge.Settings, t *transition) {
	note(&t.report, "[%s] restarted", "bridge")
	t.add(closing(&g.bridge))
	t.add(step{apply: func() {
		opened, err := g.openBridge(settings, t)
		if err != nil {
			warn(&t.report, "the bridge has stopped; reload to try again: %v", err)
			return
		}
		opening(&g.bridge, opened).apply()
	}})
}
