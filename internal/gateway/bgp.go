package gateway

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/bmp"
	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/speaker"
	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/logqueue"
	"github.com/isthmus-gw/isthmus/internal/lookingglass"
	"github.com/isthmus-gw/isthmus/internal/validation"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
)

// bgpSide is the gate, the speaker behind it, and the validation of the routes between them.
type bgpSide struct {
	config      atomic.Pointer[config.BGP]
	localAS     rpki.ASN
	now         func() time.Time
	log         *slog.Logger
	validator   *validation.Validator
	revalidator *validation.Revalidator
	gate        *gate.Gate
	speaker     *speaker.Speaker
	maintenance *maintenance
	monitor     *bmp.Monitor
	glass       *lookingglass.BGP
	// cleanup undoes openBGP and start. What lives as long as the side does adds itself there.
	cleanup cleanup
	// keys are the last that were read. The gateway's reloading mutex guards them.
	keys oa.Keys
}

// openBGP claims the ports. No session begins before start.
func (g *Gateway) openBGP(ctx context.Context, t *transition) (_ *bgpSide, err error) {
	c, f := t.config, t.files
	stored, err := g.db.LoadOA()
	if err != nil {
		return nil, err
	}
	settings := validation.Config{Config: c, Keys: f.keys, Stored: stored, Save: g.db.SaveOA, Now: g.now, Log: g.log}
	b := &bgpSide{localAS: c.ASN, now: g.now, log: g.log, keys: f.keys, validator: validation.New(settings)}
	b.config.Store(c.BGP)
	restarting := t.first && g.db.Existed // peers may hold routes from an earlier run
	b.speaker, err = speaker.Start(ctx, speaker.Config{
		ASN: uint32(c.ASN), RouterID: c.RouterID, Neighbors: speakerNeighbors(c.BGP), Restarting: restarting, Log: g.log,
	})
	if err != nil {
		return nil, err
	}
	b.cleanup.add(b.speaker.Stop)
	defer func() {
		if err != nil {
			b.cleanup.run()
		}
	}()
	if err := errors.Join(b.defineTags(ctx, c.BGP), b.speaker.SetAttestationCode(c.OA.TypeCode)); err != nil {
		return nil, err
	}
	b.monitor = newMonitor(c, g.log)
	b.cleanup.add(b.monitor.Close)
	b.gate, err = gate.New(ctx, gate.Config{
		Listen: c.BGP.Listen, Neighbors: b.gateNeighbors(c, f, b.speaker.Inside), Restarting: restarting, Log: logqueue.Throttled(g.log),
		Monitor: b.monitor,
	})
	if err != nil {
		return nil, err
	}
	b.cleanup.add(b.gate.Close)
	b.maintenance = &maintenance{gate: b.gate, db: g.db, now: g.now, log: g.log}
	if err := b.maintenance.restore(); err != nil {
		return nil, err
	}
	b.glass = lookingglass.New(lookingglass.Parts{
		LocalAS: c.ASN, Config: b.config.Load, Gate: b.gate, Speaker: b.speaker, Validator: b.validator, Monitor: b.monitor,
	})
	b.revalidator = validation.NewRevalidator(settings, b.validator, b.gate, b.speaker)
	if err := b.speaker.Connect(ctx, b.gate); err != nil {
		return nil, err
	}
	return b, nil
}

func (b *bgpSide) start() {
	b.revalidator.Advance()
	b.maintenance.forgetRemoved()
	b.monitor.SetStations(b.config.Load().Stations)
	b.cleanup.add(b.validator.Store.Flush)
	b.cleanup.add(background(b.gate.Run))
	b.cleanup.add(background(b.revalidator.Run))
}

func speakerNeighbors(c *config.BGP) (embedded []speaker.Neighbor) {
	for _, n := range c.Neighbors {
		var clusterID netip.Addr
		if n.RouteReflectorClient {
			clusterID = c.ClusterID
		}
		if !n.InLine {
			embedded = append(embedded, speaker.Neighbor{
				SessionConfig: speaker.SessionConfig{
					Address: n.Address.Addr(), ASN: n.ASN, IPv4: n.IPv4, IPv6: n.IPv6, Passive: n.Passive,
					HoldTime: n.HoldTime, RestartTime: n.RestartTime,
					ClusterID: clusterID, AddPathReceive: n.AddPathReceive, AddPathSend: n.AddPathSend,
				},
				ExportFilter: n.ExportFilter, Blackhole: n.Blackhole,
			})
		}
	}
	return embedded
}

// defineTags has the speaker know all that the import policy may tell it.
func (b *bgpSide) defineTags(ctx context.Context, c *config.BGP) error {
	preferences := []uint32{c.GraceLocalPref}
	for _, n := range c.Neighbors {
		if n.LocalPref != 0 {
			preferences = append(preferences, n.LocalPref)
		}
	}
	if err := b.speaker.AddLocalPrefs(ctx, preferences...); err != nil || !c.TagROV {
		return err
	}
	return b.speaker.AddOriginStates(ctx)
}

func (b *bgpSide) gateNeighbors(c *config.Config, f *files, speakerLeg func(netip.Addr) gate.Inside) (all []gate.Neighbor) {
	global := policy.Global{
		ASN: uint32(c.ASN), RouterID: c.RouterID, ClusterID: c.BGP.ClusterID, AttestationCode: wire.Code(c.OA.TypeCode),
		Space: c.BGP.Space, RoutersNeedNextHop: c.BGP.RoutersNeedNextHop(),
		UsesBlackholes: slices.ContainsFunc(c.BGP.Neighbors, func(n config.Neighbor) bool { return n.Blackhole }),
		TagROV:         c.BGP.TagROV, DropASPAInvalid: c.BGP.DropASPAInvalid, GraceLocalPref: c.BGP.GraceLocalPref,
	}
	for _, n := range c.BGP.Neighbors {
		keys := f.passwords[n.Address.Addr()]
		n.Password = keys.outside
		n.Inside.Password = keys.inside
		if !n.InLine {
			n.Inside = speakerLeg(n.Address.Addr())
		}
		all = append(all, gate.Neighbor{SessionConfig: n.SessionConfig, Policy: policy.New(global, n.Neighbor, b.validator)})
	}
	return all
}

// neighbors returns those of the config in force, which must not be modified.
func (b *bgpSide) neighbors() []config.Neighbor { return b.config.Load().Neighbors }

// endSessions is the first step of a stop, since those that follow may be waiting for a busy speaker.
func (b *bgpSide) endSessions() {
	b.gate.Shutdown()
	b.speaker.Abandon()
}

// close takes the gate down first. GoBGP removes its neighbours one by one, and would withdraw each one's
// routes from the rest, which undoes a graceful restart.
func (b *bgpSide) close() {
	b.endSessions()
	b.cleanup.run()
}
