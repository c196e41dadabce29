package sitenet

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
)

// startStockSIG does nothing for a site that runs Isthmus.
func (s *Site) startStockSIG(ctx context.Context) error {
	if s.Kind != Stock {
		return nil
	}
	n := s.network
	as := n.SCION.Nodes[s.IA]
	// A daemon that asks before a segment is registered would remember that there is none.
	if err := n.awaitSegments(ctx, append([]*Site{s}, s.remotes...)); err != nil {
		return err
	}
	if _, err := n.start(n.Backbone, s.Name+"-daemon", "daemon", "--config", as.DaemonConfig); err != nil {
		return err
	}
	err := await(ctx, func() error {
		conn, err := n.Backbone.DialTCP(ctx, as.Daemon)
		if err != nil {
			return err
		}
		return conn.Close()
	})
	if err != nil {
		return err
	}
	return s.Gateway().Start(ctx)
}

// startStock writes policies that accept each remote's own prefixes.
func (g *Gateway) startStock() (err error) {
	s := g.site
	var routing strings.Builder
	fmt.Fprintf(&routing, "advertise %s 0-0 %s\n", s.IA, joinPrefixes(s.Advertised))
	var sessions []string
	for _, r := range s.remotes {
		fmt.Fprintf(&routing, "accept %s %s %s\n", r.IA, s.IA, joinPrefixes(r.Prefixes))
		sessions = append(sessions, fmt.Sprintf(`%q: {"Nets": []}`, r.IA))
	}
	traffic := fmt.Sprintf(`{"ConfigVersion": 1, "ASes": {%s}}`, strings.Join(sessions, ", "))
	config := fmt.Sprintf(`[gateway]
traffic_policy_file = %q
ip_routing_policy_file = %q
ctrl_addr = %q
[sciond_connection]
address = %q
`, g.SIG.TrafficPolicy, g.SIG.RoutingPolicy, g.SIG.Control, g.network.SCION.Nodes[s.IA].Daemon)

	file := filepath.Join(g.Dir, "sig.toml")
	if err := errors.Join(write(g.SIG.RoutingPolicy, routing.String()), write(g.SIG.TrafficPolicy, traffic), write(file, config)); err != nil {
		return err
	}
	g.Process, err = g.network.start(g.Host, g.name, "gateway", "--config", file)
	return err
}

func joinPrefixes(prefixes []netip.Prefix) string {
	var texts []string
	for _, p := range prefixes {
		texts = append(texts, p.String())
	}
	return strings.Join(texts, ",")
}

func write(path, content string) error { return os.WriteFile(path, []byte(content), 0o600) }
