package web

import (
	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// tunnel gives each remote the same few series, however many there are. Reasons and causes are summed over them.
func (m metrics) tunnel(s *bridge.Status) {
	m.flag("tunnel_up", "Whether the tunnel is open.", s.Tunnel.Up)
	m.counter("tunnel_key_changes_total", "Keys that were agreed for sending.", s.Tunnel.KeyChanges)
	dropped := map[tunnel.Drop]uint64{}
	for _, reason := range tunnel.Drops() {
		dropped[reason] = s.Tunnel.Dropped[reason]
	}
	switches := map[tunnel.Cause]uint64{}
	for _, cause := range tunnel.Causes() {
		switches[cause] = 0
	}
	for _, r := range s.Remotes {
		if r.Tunnel == nil {
			continue
		}
		m := m.with("isd_as", r.IA.String())
		m.counter("tunnel_remote_dropped_total", "Dropped packets and frames of the remote, or that claim to be.", addCounts(dropped, r.Tunnel.Dropped))
		m.counter("tunnel_remote_switches_total", "Moves of the remote's traffic to another path or gateway.", addCounts(switches, r.Tunnel.Switches))
		m.with("direction", "sent").traffic(r.Tunnel.SentPackets, r.Tunnel.SentBytes)
		m.with("direction", "received").traffic(r.Tunnel.ReceivedPackets, r.Tunnel.ReceivedBytes)
		if p := r.Tunnel.InUse; p != nil {
			m.fraction("tunnel_remote_latency_seconds", "The smoothed round trip on the path in use.", p.Latency/1000)
			m.fraction("tunnel_remote_jitter_seconds", "The mean deviation of that round trip.", p.Jitter/1000)
			m.fraction("tunnel_remote_loss_ratio", "The share of the last probes that were lost on the path in use.", p.Loss)
		}
	}
	for reason, n := range dropped {
		m.with("reason", string(reason)).counter("tunnel_dropped_total", "Dropped packets and frames, whoever sent them.", n)
	}
	for cause, n := range switches {
		m.with("cause", string(cause)).counter("tunnel_switches_total", "Moves of traffic to another path or gateway.", n)
	}
}

func (m metrics) traffic(packets, bytes uint64) {
	m.counter("tunnel_remote_packets_total", "IP packets that have crossed the tunnel.", packets)
	m.counter("tunnel_remote_bytes_total", "The bytes of those packets.", bytes)
}

// addCounts adds to totals, and returns the sum of what it has added.
func addCounts[K comparable](totals, counts map[K]uint64) (sum uint64) {
	for k, n := range counts {
		totals[k] += n
		sum += n
	}
	return sum
}
