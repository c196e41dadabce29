// Package bmp reports BGP sessions and their routes to monitoring stations (RFC 7854, RFC 8671).
//
//	gate ─▶ Monitor ── Peer Up, Peer Down ──▶ session ─▶ socket
//	rib.Table ─▶ rib.Follower ─▶ encoder ───────▲
//
// Each station has one goroutine, which dials it and then runs a session. That reads the tables at the station's pace,
// and packs and writes all its messages. Routing only ever appends to bounded logs, and never waits for it.
//
// Monitor.mu guards the peers, the stations and the sessions' events. Nothing that can block is called under it.
package bmp

import (
	"context"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// System names the gateway to its stations.
type System struct{ Name, Description string }

// Monitor knows the established sessions, and keeps a BMP session with each station.
type Monitor struct {
	system System
	log    *slog.Logger
	dial   func(context.Context, Station) (net.Conn, error)
	// running counts the stations' goroutines, those of removed stations too.
	running sync.WaitGroup

	mu sync.Mutex
	// peers has each neighbour's sessions, oldest first. For a moment there may be two, but a station knows a peer only
	// by its address, so it is told of the newest.
	peers    map[netip.Addr][]*Peer
	stations []*station
	sessions map[*session]bool
}

// NewMonitor returns a monitor without stations. Close must follow.
func NewMonitor(system System, log *slog.Logger) *Monitor {
	return &Monitor{system: system, log: log, dial: dial, peers: map[netip.Addr][]*Peer{}, sessions: map[*session]bool{}}
}

// PeerUp reports a session, until PeerDown. It does not wait for any station.
func (m *Monitor) PeerUp(p *Peer) {
	addr := p.Remote.Addr()
	m.mu.Lock()
	defer m.mu.Unlock()
	if older := m.newest(addr); older != nil {
		m.reportDown(older, Down{})
	}
	m.peers[addr] = append(m.peers[addr], p)
	m.reportUp(p)
}

// PeerDown reports the end of a session. It does not wait for any station.
func (m *Monitor) PeerDown(p *Peer, d Down) {
	addr := p.Remote.Addr()
	m.mu.Lock()
	defer m.mu.Unlock()
	reported := m.newest(addr) == p
	m.peers[addr] = slices.DeleteFunc(m.peers[addr], func(other *Peer) bool { return other == p })
	if !reported {
		return
	}
	m.reportDown(p, d)
	if older := m.newest(addr); older != nil {
		m.reportUp(older)
	} else {
		delete(m.peers, addr)
	}
}

func (m *Monitor) newest(addr netip.Addr) *Peer {
	if peers := m.peers[addr]; len(peers) > 0 {
		return peers[len(peers)-1]
	}
	return nil
}

// Peers returns the established sessions, one for each neighbour, by address.
func (m *Monitor) Peers() []*Peer {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.sortedPeers()
}

func (m *Monitor) sortedPeers() (peers []*Peer) {
	for _, addr := range slices.SortedFunc(maps.Keys(m.peers), netip.Addr.Compare) {
		peers = append(peers, m.newest(addr))
	}
	return peers
}

// peerEvent is a Peer Up or Peer Down that waits for a station.
type peerEvent struct {
	addr    netip.Addr
	message []byte
	// up is the peer to follow from now on, if any.
	up *Peer
}

func upEvent(p *Peer, s *session) peerEvent {
	return peerEvent{p.Remote.Addr(), appendPeerUp(nil, p, s.station.Station), p}
}

func (m *Monitor) reportUp(p *Peer) {
	for s := range m.sessions {
		s.queue(upEvent(p, s))
	}
}

func (m *Monitor) reportDown(p *Peer, d Down) {
	for s := range m.sessions {
		s.queue(peerEvent{p.Remote.Addr(), appendPeerDown(nil, p, time.Now(), d), nil})
	}
}

// queue needs the monitor's mutex.
func (s *session) queue(e peerEvent) {
	if len(s.events) == maxPeerEvents {
		s.abort(errTooManyEvents)
		return
	}
	// A slow station must not keep the tables of a neighbour that flaps in memory.
	for i := len(s.events) - 1; i >= 0; i-- {
		if s.events[i].addr == e.addr {
			s.events[i].up = nil
			break
		}
	}
	s.events = append(s.events, e)
	s.backlog.Wake.Raise()
}

// subscribe has s told of all later events, and returns those that lead up to now.
func (m *Monitor) subscribe(s *session) (events []peerEvent) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.sessions[s] = true
	for _, p := range m.sortedPeers() {
		events = append(events, upEvent(p, s))
	}
	return events
}

func (m *Monitor) unsubscribe(s *session) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.sessions, s)
}

func (m *Monitor) takeEvents(s *session) []peerEvent {
	m.mu.Lock()
	defer m.mu.Unlock()
	events := s.events
	s.events = nil
	return events
}

// SetStations puts a list of stations in force. One whose settings are the same keeps its session. It does not wait.
func (m *Monitor) SetStations(configs []Station) {
	m.mu.Lock()
	defer m.mu.Unlock()
	old := map[string]*station{}
	for _, s := range m.stations {
		old[s.Address] = s
	}
	m.stations = nil
	for _, config := range configs {
		s := old[config.Address]
		delete(old, config.Address)
		if s == nil || s.Station != config {
			s = m.start(config, s)
		}
		m.stations = append(m.stations, s)
	}
	for _, s := range old {
		s.stop(errRemoved)
	}
}

// Close tells the stations that we stop, and returns once their connections are closed.
func (m *Monitor) Close() {
	m.mu.Lock()
	for _, s := range m.stations {
		s.stop(errStopping)
	}
	m.mu.Unlock()
	m.running.Wait()
}

// Status returns the state of each station, in the order of the configuration.
func (m *Monitor) Status() (all []Status) {
	m.mu.Lock()
	stations := m.stations
	m.mu.Unlock()
	for _, s := range stations {
		all = append(all, s.status())
	}
	return all
}
