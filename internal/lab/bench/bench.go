// Package bench measures whole gateway processes beside BIRD, GoBGP and bare crypto/ecdsa, and checks
// that they stay correct under load. docs/implementers/performance.md gives the method.
package bench

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

// The sizes at scale 1.
const (
	fullRoutes     = 1_200_000
	fullVRPs       = 800_000
	attestedRoutes = 200_000
	ownRoutes      = 10_000
)

// The scales at which every row has enough routes to work with, and the generator enough addresses.
const (
	minScale = 0.005
	maxScale = 1.5
)

// Programs are the processes that are measured.
type Programs struct {
	Isthmus, BIRD string
	// GoBGP is a command that calls ServeGoBGP with the port that is appended to it.
	GoBGP []string
	// Find returns the path of any other program, for the rows that run sites. Those need root.
	Find func(program string) (string, error)
}

// Config describes a run.
type Config struct {
	Programs
	// Rows are names from SpeedRows and LoadRows.
	Rows []string
	Seed uint64
	// Scale multiplies every size. The targets are for scale 1.
	Scale float64
	// Runs is how often CPU time, memory and rates are measured. The median counts.
	Runs  int
	Churn time.Duration
}

// Result is what one row found. If anything but the right routes arrived, it has an Error.
type Result struct {
	Name    string   `json:"name"`
	Work    string   `json:"work"`
	Figures []Figure `json:"figures"`
	Error   string   `json:"error,omitempty"`
}

type row struct {
	name, work string
	run        func(*bench) ([]Figure, error)
}

var (
	speedRows = []row{
		{"inline", "A full table with ROV, in line, loading the VRPs included", (*bench).inLineRow},
		{"cold", "The same, when the routes come before the VRPs", (*bench).coldRow},
		{"policy", "A full table in line, with a role and all default rules", (*bench).policyRow},
		{"bmp", "A full table in line, with a BMP station", (*bench).bmpRow},
		{"mrt", "An MRT dump of a full table", (*bench).mrtRow},
		{"filters", "A reload that changes the import filters of 700 neighbours, in line", (*bench).filtersRow},
		{"embedded", "A full table with ROV, embedded", (*bench).embeddedRow},
		{"unsent", "100,000 routes, embedded, and 30 neighbours that get none of them", (*bench).unsentRow},
		{"neighbors", "1,000 neighbours, embedded", (*bench).neighborsRow},
		{"feeds", "Four full feeds in line", (*bench).feedsRow},
		{"linear", "A full table against a tenth of one", (*bench).linearRow},
		{"vrps", "Loading VRPs over RTR", (*bench).vrpsRow},
		{"change", "From one VRP change under a full table to the withdrawal", (*bench).changeRow},
		{"verify", "Routes that are each attested, in line", (*bench).verifyRow},
		{"sign", "Signing our own prefixes, in line", (*bench).signRow},
		{"tunnel", "Packets between two sites, encrypted, beside two reference SIGs", (*bench).tunnelRow},
		{"tunnel-scale", "The same with 100,000 prefixes and 1,000 remotes at both ends", (*bench).tunnelScaleRow},
	}
	loadRows = []row{
		{"stress", "A 3 s hold time under an attested table, a VRP swap and bad signatures, in line", stressRow(inLine, fullRoutes)},
		{"stress-embedded", "The same, embedded, with a sixth of the routes", stressRow(embedded, attestedRoutes)},
		{"bfd", "BFD with 100 neighbours, while four full tables load in line, and one embedded", (*bench).bfdRow},
		{"stall", "A neighbour that stops reading, in line", stallRow(false)},
		{"stall-embedded", "The same, embedded, with a fortieth of the routes", stallRow(true)},
		{"churn", "Churn in routes and VRPs under a full table, in line", churnRow(inLine, fullRoutes)},
		{"churn-embedded", "The same, embedded, with a tenth of the routes", churnRow(embedded, fullRoutes/10)},
		{"log", "A full table among 100 neighbours, while nobody reads the log", onlookerRow(stoppedLog)},
		{"readers", "The same, with 1,000 readers of the status page", onlookerRow(pageReading)},
		{"idle", "The same, with 4,000 idle HTTP connections", onlookerRow(idleConnecting)},
		{"listers", "The same, with four loops of \"routes --limit 10\"", onlookerRow(routeListing)},
		{"dumpers", "The same, with four loops of \"routes --mrt\"", onlookerRow(routeDumping)},
		{"bmp-stall", "The same, with a BMP station that reads nothing", onlookerRow(stoppedStation)},
		{"unrouted", "60,000 new VRPs that cover no route, at 1,000 neighbours", (*bench).unroutedRow},
		{"crowd", "A change to 10,000 VRPs on one /8, under 60,000 routes", (*bench).crowdRow},
		{"paths", "The path in use is cut, loses packets or slows down, beside two reference SIGs", (*bench).pathsRow},
		{"pair", "Each gateway of a pair is upgraded, and then dies silently", (*bench).pairRow},
		{"restart", "A lone gateway restarts, beside a reference SIG", (*bench).restartRow},
		{"roa", "From our learning that a ROA is gone to the last packet under it", (*bench).roaRow},
	}
)

// SpeedRows names the rows that compare the gateway with its peers.
func SpeedRows() []string { return names(speedRows) }

// LoadRows names those that check it under load.
func LoadRows() []string { return names(loadRows) }

func names(rows []row) (names []string) {
	for _, r := range rows {
		names = append(names, r.name)
	}
	return names
}

// bench is one run, with what its rows share.
type bench struct {
	Config
	ctx  context.Context
	full func() *table
}

// Run checks the config, and returns the results as they come.
func Run(ctx context.Context, c Config) (iter.Seq[Result], error) {
	all := slices.Concat(speedRows, loadRows)
	for _, name := range c.Rows {
		if !slices.Contains(names(all), name) {
			return nil, fmt.Errorf("no row is called %q; there are %s", name, strings.Join(names(all), ", "))
		}
	}
	switch {
	case !(c.Scale >= minScale && c.Scale <= maxScale):
		return nil, fmt.Errorf("the scale must be from %g to %g, not %g", minScale, maxScale, c.Scale)
	case c.Runs < 1:
		return nil, fmt.Errorf("there must be at least one run, not %d", c.Runs)
	case c.Churn < time.Second:
		return nil, fmt.Errorf("the churn must last at least 1s, not %s", c.Churn)
	}
	b := &bench{Config: c, ctx: ctx}
	b.full = sync.OnceValue(func() *table { return b.newTable(fullRoutes) })
	return func(yield func(Result) bool) {
		for _, r := range all {
			if slices.Contains(c.Rows, r.name) && (!yield(b.run(r)) || ctx.Err() != nil) {
				return
			}
		}
	}, nil
}

func (b *bench) run(r row) Result {
	figures, err := r.run(b)
	if err != nil {
		return Result{Name: r.name, Work: r.work, Figures: []Figure{}, Error: err.Error()}
	}
	for i := range figures {
		figures[i].judge(b.Scale >= 1)
	}
	return Result{Name: r.name, Work: r.work, Figures: figures}
}

func (b *bench) scaled(n int) int { return int(float64(n) * b.Scale) }

// table is an internet with what the cache serves for it, and the state of each route under that.
type table struct {
	*internet
	data   *rpki.Table
	states []rpki.State
}

func (b *bench) newTable(routes int) *table {
	w := generate(b.Seed, b.scaled(routes))
	return &table{w, rpki.NewTable(rpki.Data{VRPs: w.vrps}), w.statesUnder(w.vrps)}
}

func (t *table) unvalidated() *table { return &table{internet: t.internet, states: t.statesUnder(nil)} }

// strictSink waits for the table, and takes no other route.
func (t *table) strictSink(want func(int) held) *sink {
	s := newSink(t.internet)
	s.strict = true
	s.expect(want)
	return s
}
