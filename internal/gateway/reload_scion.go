package gateway

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/isthmus-gw/isthmus/internal/preflight"
	"github.com/isthmus-gw/isthmus/scion/control"
)

func (g *Gateway) prepareSCION(_ context.Context, t *transition) (err error) {
	running := g.scion.Load()
	if t.config.SCION == nil {
		if running != nil {
			note(&t.report, "[%s] removed", "scion")
			t.add(closing(&g.scion))
		}
		return nil
	}
	c := *t.config.SCION
	c.Log = g.log
	if t.config.Bridge != nil {
		c.Bindings = g.bridgeOffer
	}
	if running != nil {
		return running.prepare(c, t)
	}
	note(&t.report, "[%s] added", "scion")
	if t.dryRun {
		if t.ia, err = control.Try(c); err != nil {
			return fmt.Errorf("scion: %w", err)
		}
		return nil
	}
	if t.scion, err = openSCION(c, g.db); err != nil {
		return err
	}
	t.ia = t.scion.service().Topology().IA
	t.add(opening(&g.scion, t.scion))
	return nil
}

func (s *scionSide) prepare(c control.Config, t *transition) error {
	const newTopology = "topology.json taken up"
	c.DB = s.db
	next, unresolved, err := s.service().Successor(c)
	if errors.Is(err, control.ErrNeedsRestart) {
		return fmt.Errorf("%w: %w", needsRestart("the SCION AS's identity"), err)
	} else if err != nil {
		return fmt.Errorf("scion: %w", err)
	}
	t.scion = s
	t.ia = s.service().Topology().IA
	if next != nil && next.NewTopology {
		note(&t.report, "%s", newTopology)
	}
	warn(&t.report, "scion: %s", unresolved...)
	warn(&t.report, "%s", preflight.IdlePolicies(c.Policies, s.service().Topology())...)
	t.add(step{apply: func() {
		if next != nil {
			s.handOver(next)
		}
		if failure := s.failure.Load(); next != nil && failure != nil { // another program has taken the port in between
			t.report.Changes = slices.DeleteFunc(t.report.Changes, func(line string) bool { return line == newTopology })
			warn(&t.report, "the SCION control service has stopped: %v", *failure)
		}
		warn(&t.report, "scion: %s", s.service().Reload()...)
	}})
	return nil
}
