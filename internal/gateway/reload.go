package gateway

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
)

var errStopping = errors.New("the gateway is stopping")

// Reload takes up the config file and the files that it names. If any is bad, or has a change that
// needs a restart, nothing changes.
func (g *Gateway) Reload() { _, _ = g.reload(api.Empty{}) } // the log and the status have the outcome

func (g *Gateway) reload(api.Empty) (api.Reloaded, error) {
	g.reloading.Lock()
	defer g.reloading.Unlock()
	t := newTransition()
	if err := g.prepare(context.Background(), t); err != nil {
		t.abort()
		g.reloadError.Store(new(err.Error()))
		g.log.Error("reload refused; nothing has changed", "error", err)
		return api.Reloaded{}, api.Refusal(fmt.Errorf("nothing has changed: %w", err))
	}
	g.config.Store(t.config)
	g.setLog(t.config.Log)
	t.apply()
	g.reloadError.Store(new(string))
	for _, warning := range t.report.Warnings {
		g.log.Warn("config: " + warning)
	}
	g.log.Info("reloaded", "changes", strings.Join(t.report.Changes, "; "))
	return t.report, nil
}

// dryRun prepares a reload like any other, and aborts it.
func (g *Gateway) dryRun(api.Empty) (api.Forecast, error) {
	g.reloading.Lock()
	defer g.reloading.Unlock()
	t := newTransition()
	t.dryRun = true
	err := g.prepare(context.Background(), t)
	t.abort() // first, as counting takes long, and no port should stay claimed meanwhile
	forecast := api.Forecast{Reloaded: t.report, Routes: []api.NeighborChanges{}}
	if err == nil && t.countRoutes != nil {
		err = t.countRoutes(&forecast)
	}
	if err != nil {
		return api.Forecast{}, api.Refusal(fmt.Errorf("a reload would be refused: %w", err))
	}
	return forecast, nil
}

// prepare fills t in, even if it fails.
func (g *Gateway) prepare(ctx context.Context, t *transition) (err error) {
	if g.stopping {
		return errStopping
	}
	old := g.config.Load()
	if t.config, err = config.Load(old.Path); err != nil {
		return err
	}
	if keys := fixedKeys(old, t.config); len(keys) > 0 {
		return needsRestart(keys...)
	}
	if t.files, err = readFiles(t.config); err != nil {
		return err
	}
	t.report.Warnings = append(t.report.Warnings, t.files.warnings...)
	note(&t.report, "%s changed", changedKeys(old, t.config)...)
	if err := g.prepareSources(t); err != nil {
		return err
	}
	return g.prepareParts(ctx, t)
}

// prepareParts has each part opened, reconfigured or closed. Each comes after those that it uses.
func (g *Gateway) prepareParts(ctx context.Context, t *transition) error {
	for _, prepare := range []func(context.Context, *transition) error{g.prepareSCION, g.prepareBGP, g.prepareSiSPI, g.prepareBridge, g.prepareWeb} {
		if err := prepare(ctx, t); err != nil {
			return err
		}
	}
	return nil
}

// endReloads waits for a reload that is under way, and refuses all later ones.
func (g *Gateway) endReloads() {
	g.reloading.Lock()
	defer g.reloading.Unlock()
	g.stopping = true
}
