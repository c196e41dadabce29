package gateway

import (
	"slices"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
)

// transition takes the gateway to a config, at a reload or at the start. First each part adds its steps. Then they are
// either all applied or all aborted.
type transition struct {
	config *config.Config
	files  *files
	// restarting is set at the start, if peers may hold routes from an earlier run.
	restarting bool
	// bgp and scion are the sides as they will be, once their steps have been added.
	bgp   *bgpSide
	scion *scionSide
	steps []step
}

// step is one part's share of a transition, with all that can fail behind it. Any of the three may be nil.
type step struct {
	// release closes what is no longer wanted. It comes before any step is applied, and the last step's first.
	release func()
	apply   func(*api.Reloaded)
	abort   func()
}

func (t *transition) add(s step) { t.steps = append(t.steps, s) }

func (t *transition) apply() api.Reloaded {
	done := api.Reloaded{Changes: []string{}, Warnings: []string{}}
	for _, s := range slices.Backward(t.steps) {
		if s.release != nil {
			s.release()
		}
	}
	for _, s := range t.steps {
		if s.apply != nil {
			s.apply(&done)
		}
	}
	return done
}

func (t *transition) abort() {
	for _, s := range slices.Backward(t.steps) {
		if s.abort != nil {
			s.abort()
		}
	}
}
