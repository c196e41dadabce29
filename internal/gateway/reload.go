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
	t := new(transition)
	if err := g.prepare(context.Background(), t); err != nil {
		t.abort()
		g.reloadError.Store(new(err.Error()))
		g.log.Error("reload refused; nothing has changed", "error", err)
		return api.Reloaded{}, api.Refusal(fmt.Errorf("nothing has changed: %w", err))
	}
	g.config.Store(t.config)
	done := t.apply()
	g.reloadError.Store(new(string))
	g.log.Info("reloaded", "changes", strings.Join(done.Changes, "; "))
	return done, nil
}

// prepare fills t in, even if it fails.
func (g *Gateway) prepare(ctx context.Context, t *transition) (err error) {
	if g.stopping {
		return errStopping
	}
	if t.config, err = config.Load(g.config.Load().Path); err != nil {
		return err
	}
	if t.files, err = readFiles(t.config); err != nil {
		return err
	}
	if keys := append(fixedKeys(g.config.Load(), t.config), g.files.fixedContent(t.files)...); len(keys) > 0 {
		return needsRestart(keys...)
	}
	if err := g.prepareSides(ctx, t); err != nil {
		return err
	}
	// This takes effect if it succeeds, so nothing that can fail may follow.
	if err := g.feed.Reload(); err != nil {
		return err
	}
	t.add(step{apply: func(done *api.Reloaded) {
		t.files.warn(g.log)
		done.Warnings = append(done.Warnings, t.files.warnings...)
	}})
	return nil
}

// prepareSides has each side opened, reconfigured or closed. Each comes after those that it uses.
func (g *Gateway) prepareSides(ctx context.Context, t *transition) error {
	for _, prepare := range []func(context.Context, *transition) error{g.prepareSCION, g.prepareBGP, g.prepareSiSPI, g.prepareBridge} {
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

// note adds a line for each subject to what a reload reports.
func note[T any](done *api.Reloaded, format string, subjects ...T) {
	for _, subject := range subjects {
		done.Changes = append(done.Changes, fmt.Sprintf(format, subject))
	}
}
