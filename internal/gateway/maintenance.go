package gateway

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/state"
)

// maintenance takes the operator's commands for neighbours to the gate, and keeps the database in step.
type maintenance struct {
	gate *gate.Gate
	db   *state.DB
	now  func() time.Time
	log  *slog.Logger
	// mu is held for the whole of a command, so that the last one in force is the last one stored.
	mu sync.Mutex
}

// restore must come before the gate runs.
func (m *maintenance) restore() error {
	stored, err := m.db.LoadMaintenance()
	for address, record := range stored {
		m.gate.SetMaintenance(address, gate.Maintenance(record))
		now := m.gate.Maintenance(address)
		if now.IsShutDown() {
			m.log.Warn("neighbour is still shut down", "neighbor", address, "since", now.ShutDownAt)
		}
		if now.IsDrained() {
			m.log.Warn("neighbour is still drained", "neighbor", address, "since", now.DrainedAt)
		}
	}
	return err
}

// forgetRemoved drops the records of neighbours that the config has lost, as the next at that address may be another network.
func (m *maintenance) forgetRemoved() {
	m.mu.Lock()
	defer m.mu.Unlock()
	stored, err := m.db.LoadMaintenance()
	removed := map[netip.Addr]state.Maintenance{}
	for address := range stored {
		if m.gate.Maintenance(address) == (gate.Maintenance{}) {
			removed[address] = state.Maintenance{}
		}
	}
	if len(removed) > 0 {
		err = m.db.SaveMaintenance(removed)
	}
	if err != nil {
		m.log.Error("cannot forget the shutdowns and drains of removed neighbours", "error", err)
	}
}

// change returns once the edit is stored. It takes effect first, so that a bad disk cannot keep a session up.
func (m *maintenance) change(address netip.Addr, event string, edit func(*gate.Maintenance)) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	was := m.gate.Maintenance(address)
	next := was
	edit(&next)
	if next != was {
		m.log.Info(event, "neighbor", address)
	}
	m.gate.SetMaintenance(address, next)
	if err := m.db.SaveMaintenance(map[netip.Addr]state.Maintenance{address: state.Maintenance(next)}); err != nil {
		return fmt.Errorf("done, but a restart would undo it: %w", err)
	}
	return nil
}

func (m *maintenance) shutDown(address netip.Addr, q api.MaintenanceRequest) error {
	return m.change(address, "neighbour shut down", func(next *gate.Maintenance) {
		next.ShutDownAt = cmp.Or(next.ShutDownAt, m.now())
		next.Message = cmp.Or(q.Message, next.Message)
	})
}

func (m *maintenance) enable(address netip.Addr, _ api.MaintenanceRequest) error {
	return m.change(address, "neighbour enabled", func(next *gate.Maintenance) {
		next.ShutDownAt = time.Time{}
		next.Message = ""
	})
}

func (m *maintenance) drain(address netip.Addr, q api.MaintenanceRequest) error {
	if q.Undo {
		return m.change(address, "neighbour no longer drained", func(next *gate.Maintenance) { next.DrainedAt = time.Time{} })
	}
	return m.change(address, "neighbour drained", func(next *gate.Maintenance) { next.DrainedAt = cmp.Or(next.DrainedAt, m.now()) })
}

func (m *maintenance) reset(address netip.Addr, q api.MaintenanceRequest) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.gate.Maintenance(address).IsShutDown() {
		return api.Refusal(fmt.Errorf(`%s is shut down; "isthmus neighbor enable %[1]s" ends that`, address))
	}
	m.log.Info("neighbour reset", "neighbor", address)
	m.gate.Reset(address, q.Message)
	return nil
}

func (g *Gateway) handleNeighbors(mux *http.ServeMux) {
	api.ShowNeighbor.HandleRead(mux, g.showNeighbor)
	api.ShutDownNeighbor.Handle(mux, g.serveCommand(g.resettingSpeaker((*maintenance).shutDown)))
	api.EnableNeighbor.Handle(mux, g.serveCommand((*maintenance).enable))
	api.ResetNeighbor.Handle(mux, g.serveCommand(g.resettingSpeaker((*maintenance).reset)))
	api.DrainNeighbor.Handle(mux, g.serveCommand((*maintenance).drain))
}

type neighborCommand func(*maintenance, netip.Addr, api.MaintenanceRequest) error

// resettingSpeaker completes a command that ends a session, for when there is none. No Cease can then tell the
// speaker to give up a graceful restart, or its pause between attempts.
func (g *Gateway) resettingSpeaker(do neighborCommand) neighborCommand {
	return func(m *maintenance, address netip.Addr, q api.MaintenanceRequest) error {
		hadSession := m.gate.Negotiated(address) != nil
		err := do(m, address, q)
		if hadSession {
			return err
		}
		g.reloading.Lock()
		defer g.reloading.Unlock()
		if b := g.bgp.Load(); b != nil && !g.stopping {
			b.checkSpeaker(b.speaker.Reset(context.Background(), address))
		}
		return err
	}
}

func (g *Gateway) serveCommand(do neighborCommand) func(api.MaintenanceRequest) (api.Neighbor, error) {
	return func(q api.MaintenanceRequest) (api.Neighbor, error) {
		b := g.bgp.Load()
		if b == nil {
			return api.Neighbor{}, noSection("bgp")
		}
		if err := wire.CheckCommunication(q.Message); err != nil {
			return api.Neighbor{}, api.BadRequest(err)
		}
		n, err := b.glass.Neighbors.Named(q.Neighbor)
		if err != nil {
			return api.Neighbor{}, err
		}
		address := n.Address.Addr()
		if err := do(b.maintenance, address, q); err != nil {
			return api.Neighbor{}, err
		}
		return g.showNeighbor(api.NeighborRequest{Neighbor: address.String()})
	}
}
