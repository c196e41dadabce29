package gateway

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/rpki/feed"
)

// transition takes the gateway to a config, at a reload or at the start. First each part adds its steps, and says in the
// report what they will do. Then they are either all applied or all aborted.
type transition struct {
	config *config.Config
	files  *files
	// first is set at the start.
	first bool
	// dryRun is set if the steps will be aborted. A side that writes to disk as it opens is then only checked.
	dryRun bool

	// Each of these is set by the part that it belongs to, for those that come later. A side is as it will be.
	sources *feed.Reload
	scion   *scionSide
	ia      addr.IA
	bgp     *bgpSide
	// countRoutes, unless nil, completes the forecast of a dry run.
	countRoutes func(*api.Forecast) error

	steps  []step
	report api.Reloaded
}

func newTransition() *transition {
	return &transition{report: api.Reloaded{Changes: []string{}, Resets: []netip.Addr{}, Warnings: []string{}}}
}

// step is one part's share of a transition, with all that can fail behind it. Any of the three may be nil.
type step struct {
	// release closes what is no longer wanted. It comes before any step is applied, and the last step's first.
	release func()
	apply   func()
	abort   func()
}

func (t *transition) add(s step) { t.steps = append(t.steps, s) }

func (t *transition) apply() {
	for _, s := range slices.Backward(t.steps) {
		if s.release != nil {
			s.release()
		}
	}
	for _, s := range t.steps {
		if s.apply != nil {
			s.apply()
		}
	}
}

func (t *transition) abort() {
	for _, s := range slices.Backward(t.steps) {
		if s.abort != nil {
			s.abort()
		}
	}
}

// note adds a line for each subject to what a reload reports.
func note[T any](report *api.Reloaded, format string, subjects ...T) {
	for _, subject := range subjects {
		report.Changes = append(report.Changes, fmt.Sprintf(format, subject))
	}
}

// warn is note for warnings.
func warn[T any](report *api.Reloaded, format string, subjects ...T) {
	for _, subject := range subjects {
		report.Warnings = append(report.Warnings, fmt.Sprintf(format, subject))
	}
}
