// Package gateway wires the parts into the daemon. It alone knows them all.
package gateway

import (
	"context"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/health"
	"github.com/isthmus-gw/isthmus/internal/state"
	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/feed"
)

// Gateway is a running daemon.
type Gateway struct {
	// config is the one in force.
	config  atomic.Pointer[config.Config]
	log     *slog.Logger
	setLog  func(config.Log)
	now     func() time.Time
	started time.Time
	db      *state.DB
	feed    *feed.Feed
	starts  []time.Time
	// assessing is held from the gathering of a status to its assessment, so that health never sees a counter go back.
	assessing sync.Mutex
	health    health.Monitor
	// Each side is nil while the config lacks its section. A reload may change that at any time, so load it once.
	bgp    atomic.Pointer[bgpSide]
	scion  atomic.Pointer[scionSide]
	sispi  atomic.Pointer[sispiSide]
	bridge atomic.Pointer[bridgeSide]
	web    atomic.Pointer[webServer]
	// cleanup undoes Start.
	cleanup cleanup

	// mu orders changes of phase.
	mu   sync.Mutex
	data atomic.Pointer[rpkiData]
	// waitChanged tells awaitData that the wait for the first data has begun anew, or may have another length.
	waitChanged wake.Signal
	reloadError atomic.Pointer[string]

	// reloading is held for the whole of a reload, and guards stopping.
	reloading sync.Mutex
	stopping  bool
}

// rpkiData is what routes are judged against.
type rpkiData struct {
	phase api.Phase
	table *rpki.Table
	// waitingSince is when PhaseStarting began.
	waitingSince time.Time
}

// Start opens all that the config names, and returns once the gateway serves. Stop must follow.
// setLog is given the [log] section at each reload.
func Start(ctx context.Context, c *config.Config, log *slog.Logger, setLog func(config.Log)) (*Gateway, error) {
	return start(ctx, c, log, setLog, wallClock)
}

func start(ctx context.Context, c *config.Config, log *slog.Logger, setLog func(config.Log), now func() time.Time) (_ *Gateway, err error) {
	g := &Gateway{log: log, setLog: setLog, now: now, started: time.Now(), waitChanged: wake.NewSignal()}
	g.config.Store(c)
	wall := now()
	g.data.Store(&rpkiData{phase: api.PhaseStarting, waitingSince: g.started})
	g.reloadError.Store(new(string))
	defer func() {
		if err != nil {
			g.Stop()
		}
	}()
	files, err := readFiles(c)
	if err != nil {
		return nil, err
	}
	files.warn(log)
	if g.db, err = state.Open(c.StateDir); err != nil {
		return nil, err
	}
	g.cleanup.add(func() { g.db.Close() })

	sources := feedSources(c, files)
	sources.SnapshotPath = filepath.Join(c.StateDir, state.SnapshotName)
	sources.Log = log
	sources.OnChange = g.install
	sources.BeforeSnapshot = g.storeWithdrawnVRPs
	if g.feed, err = feed.New(sources); err != nil {
		return nil, err
	}
	// Ports are claimed before any session starts, so that a start which must fail disturbs no neighbour.
	control, err := g.openControlSocket(c.StateDir)
	if err != nil {
		return nil, err
	}
	t := &transition{config: c, files: files, first: true}
	if err := g.prepareParts(ctx, t); err != nil {
		t.abort()
		return nil, err
	}
	g.starts = recordStart(c.StateDir, wall, log) // not before, as a start that is refused has cost no session
	t.apply()
	g.cleanup.add(g.closeSides)

	g.cleanup.add(background(func(ctx context.Context) { g.watchClock(ctx, wall, g.started) }))
	g.cleanup.add(background(g.watchHealth))
	g.endWaitIfDue() // a gateway without a source is ready as soon as it has started
	g.cleanup.add(background(g.awaitData))
	g.cleanup.add(background(func(ctx context.Context) {
		if err := g.feed.Run(ctx); err != nil {
			log.Error("the RPKI feed has stopped", "error", err)
		}
	}))
	g.cleanup.add(serve(control, g.controlHandler(), log))
	log.Info("gateway started", "config", c.Path, "control_socket", api.SocketPath(c.StateDir))
	return g, nil
}

// Stop ends the sessions and releases all that Start opened.
func (g *Gateway) Stop() {
	if b := g.bgp.Load(); b != nil {
		b.endSessions()
	}
	g.endReloads()
	g.cleanup.run()
}

// closeSides closes each side before those that it uses.
func (g *Gateway) closeSides() {
	if s := g.web.Load(); s != nil {
		s.close()
	}
	if b := g.bridge.Load(); b != nil {
		b.close()
	}
	if s := g.sispi.Load(); s != nil {
		s.close()
	}
	if b := g.bgp.Load(); b != nil {
		b.close()
	}
	if s := g.scion.Load(); s != nil {
		s.close()
	}
}
