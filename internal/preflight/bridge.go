package preflight

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"reflect"
	"slices"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/scion/beacon"
	"github.com/isthmus-gw/isthmus/scion/topology"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

func checkBridge(c *config.Config) (warnings []string, _ error) {
	dir, err := topology.Load(c.SCION.Dir)
	if err != nil {
		return nil, nil // checkSCION says so
	}
	settings := bridge.Load(*c.Bridge)
	found := slices.Concat(
		settings.Expiries(time.Now()), checkPathFilters(c), checkPorts(c.Bridge, dir.Topology), checkHost(c.Bridge, os.DirFS("/")))
	for _, warning := range found {
		warnings = append(warnings, "bridge: "+warning)
	}
	return warnings, errors.Join(settings.OwnFailures, settings.RemoteFailures, CheckRemotes(c.Bridge, dir.IA), checkGateway(c.Bridge, dir.Topology))
}

// CheckNextGateway looks for the tunnel's entry in the topology that a reload is about to take up.
func CheckNextGateway(c *config.Config) error {
	if c.Bridge.Tunnel == nil {
		return nil
	}
	dir, err := topology.Load(c.SCION.Dir)
	if err != nil {
		return nil // the control service has judged that
	}
	return checkGateway(c.Bridge, dir.Topology)
}

func checkGateway(c *bridge.Config, t *topology.Topology) error {
	if c.Tunnel == nil {
		return nil
	}
	if _, err := t.Gateway(c.Tunnel.ID); err != nil {
		return fmt.Errorf("bridge.tunnel: %w", err)
	}
	return nil
}

// checkPathFilters is for an operator who takes scion.policy for a limit on where packets go.
func checkPathFilters(c *config.Config) []string {
	filtered := func(f tunnel.Filter) bool { return !reflect.ValueOf(f).IsZero() }
	limits := func(p beacon.Policy) bool { return len(p.Allow)+len(p.Deny) > 0 }
	p := c.SCION.Policies
	if !slices.ContainsFunc([]beacon.Policy{p.Propagation, p.Core, p.Up, p.Down}, limits) || filtered(c.Bridge.Filter) ||
		!slices.ContainsFunc(c.Bridge.Remotes, func(r bridge.Remote) bool { return !filtered(r.Filter) }) {
		return nil
	}
	return []string{"scion.policy filters beacons only, so packets may still cross an AS that it denies; set allow or deny under [bridge] too"}
}

func checkPorts(c *bridge.Config, t *topology.Topology) (warnings []string) {
	if c.Tunnel == nil {
		return nil
	}
	g, err := t.Gateway(c.Tunnel.ID)
	if err != nil {
		return nil // checkGateway says so
	}
	for i, at := range []netip.AddrPort{g.Control, g.Data, g.Probe} {
		if !t.Dispatched.Contains(at.Port()) {
			warnings = append(warnings, fmt.Sprintf("dispatched_ports in topology.json lacks %d, the %s port of %q, so the border routers do not deliver to it",
				at.Port(), []string{"control", "data", "probe"}[i], g.ID))
		}
	}
	return warnings
}

// CheckRemotes refuses a remote that is the local AS, and an exception for an AS that is neither.
func CheckRemotes(c *bridge.Config, local addr.IA) error {
	named := map[addr.IA]bool{}
	for _, r := range c.Remotes {
		named[r.IA] = true
	}
	if named[local] {
		return fmt.Errorf("bridge.remote: %s is our own AS", local)
	}
	for _, e := range c.Exceptions {
		if e.IA != local && !named[e.IA] {
			return fmt.Errorf("bridge.exception: %s is neither a remote nor our own AS, %s", e.IA, local)
		}
	}
	return nil
}
