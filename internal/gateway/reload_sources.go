package gateway

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/rpki/feed"
)

var errLosesVRPs = errors.New("rpki: these sources would leave no VRP, and so no route checked; if that is meant, it takes a restart")

func feedSources(c *config.Config, f *files) feed.Config {
	return feed.Config{Caches: f.caches, File: c.RPKI.File, FileMaxAge: c.RPKI.FileMaxAge, SLURM: c.RPKI.SLURM}
}

// prepareSources comes before the sides, so that their new settings meet the new data.
func (g *Gateway) prepareSources(t *transition) (err error) {
	if t.sources, err = g.feed.Prepare(feedSources(t.config, t.files)); err != nil {
		return fmt.Errorf("rpki: %w", err)
	}
	if inUse := g.data.Load().table; t.sources.Changed && inUse != nil && (t.config.BGP != nil || t.config.Bridge != nil) {
		next, err := t.sources.Table()
		if err != nil {
			return fmt.Errorf("rpki: %w", err)
		}
		if next == nil || next.Counts().VRPs() == 0 && inUse.Counts().VRPs() > 0 {
			return errLosesVRPs
		}
	}
	if t.sources.Changed && reflect.DeepEqual(t.config.RPKI, g.config.Load().RPKI) {
		note(&t.report, "the files of %s changed", "[rpki.tls]")
	}
	warn(&t.report, "the RPKI source %s has no data yet; until it has, any that was removed or changed stays in use", t.sources.Unheard()...)
	t.add(step{apply: func() {
		t.sources.Apply()
		g.reviewPhase()
	}})
	return nil
}
