package gateway

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
)

// step is one part's share of a reload, with all that can fail behind it. Exactly one of the two is
// called; abort may be nil.
type step struct {
	apply func(*api.Reloaded)
	abort func()
}

var errStopping = errors.New("the gateway is stopping")

// Reload takes up the config file and the files that it names. If any is bad, or has a change that
// needs a restart, nothing changes.
func (g *Gateway) Reload() { _, _ = g.reload(api.Empty{}) } // the log and the status have the outcome

func (g *Gateway) reload(api.Empty) (api.Reloaded, error) {
	g.reloading.Lock()
	defer g.reloading.Unlock()
	done := api.Reloaded{Changes: []string{}, Warnings: []string{}}
	steps, err := g.prepare(context.Background())
	if err != nil {
		for _, s := range steps {
			if s.abort != nil {
				s.abort()
			}
		}
		g.reloadError.Store(new(err.Error()))
		g.log.Error("reload refused; nothing has changed", "error", err)
		return done, api.Refusal(fmt.Errorf("nothing has changed: %w", err))
	}
	for _, s := range steps {
		s.apply(&done)
	}
	g.reloadError.Store(new(string))
	g.log.Info("reloaded", "changes", strings.Join(done.Changes, "; "))
	return done, nil
}

// prepare returns the steps so far even if it fails.
func (g *Gateway) prepare(ctx context.Context) (steps []step, _ error) {
	if g.stopping {
		return nil, errStopping
	}
	c, err := config.Load(g.config.Path)
	if err != nil {
		return nil, err
	}
	files, err := readFiles(c)
	if err != nil {
		return nil, err
	}
	if keys := append(fixedKeys(g.config, c), g.files.fixedContent(files)...); len(keys) > 0 {
		return nil, needsRestart(keys...)
	}
	var parts []func() (step, error)
	if g.scion != nil {
		parts = append(parts, g.scion.prepare)
	}
	if g.bgp != nil {
		parts = append(parts, func() (step, error) { return g.bgp.prepare(ctx, c, files) })
	}
	if b := g.bridge.Load(); b != nil {
		parts = append(parts, func() (step, error) { return b.prepare(c.Bridge, g.scion.service().Topology().IA) })
	}
	for _, prepare := range parts {
		s, err := prepare()
		if err != nil {
			return steps, err
		}
		steps = append(steps, s)
	}
	// This takes effect if it succeeds, so nothing that can fail may follow.
	if err := g.feed.Reload(); err != nil {
		return steps, err
	}
	return append(steps, step{apply: func(done *api.Reloaded) {
		if g.sispi != nil {
			g.sispi.Refresh()
		}
		files.warn(g.log)
		done.Warnings = append(done.Warnings, files.warnings...)
	}}), nil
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
