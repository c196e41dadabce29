package gateway

import (
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/rpki/export"
	"github.com/isthmus-gw/isthmus/scion/beacon"
	"github.com/isthmus-gw/isthmus/scion/control"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// Check reads every file that the config names, and returns the warnings. It sends nothing, but to look up
// the host names in topology.json.
func Check(c *config.Config) (warnings []string, err error) {
	f, err := readFiles(c)
	if len(c.RPKI.SLURM) > 0 {
		if _, slurmErr := export.ReadSLURM(c.RPKI.SLURM...); slurmErr != nil {
			err = errors.Join(err, fmt.Errorf("rpki.slurm: %w", slurmErr))
		}
	}
	if c.RPKI.File != "" {
		exportWarnings, exportErr := checkExport(c.RPKI)
		f.warnings = append(f.warnings, exportWarnings...)
		err = errors.Join(err, exportErr)
	}
	if c.BGP != nil {
		f.warnings = append(f.warnings, checkBFD(c.BGP)...)
	}
	if c.SCION != nil {
		scionWarnings, scionErr := checkSCION(*c.SCION)
		f.warnings, err = append(f.warnings, scionWarnings...), errors.Join(err, scionErr)
	}
	if c.Bridge != nil {
		bridgeWarnings, bridgeErr := checkBridge(c)
		f.warnings, err = append(f.warnings, bridgeWarnings...), errors.Join(err, bridgeErr)
	}
	return f.warnings, err
}

func checkSCION(c control.Config) (warnings []string, _ error) {
	found, err := control.Check(c)
	if err != nil {
		return nil, fmt.Errorf("scion: %w", err)
	}
	for _, warning := range found {
		warnings = append(warnings, "scion: "+warning)
	}
	dir, err := topology.Load(c.Dir)
	if err != nil {
		return nil, fmt.Errorf("scion: %w", err)
	}
	return append(warnings, idlePolicies(c.Policies, dir.Topology)...), nil
}

// idlePolicies names the policies that are set for segments which the AS does not register.
func idlePolicies(p beacon.Policies, t *topology.Topology) (warnings []string) {
	warnIfSet := func(name string, policy beacon.Policy, role string) {
		if !reflect.ValueOf(policy).IsZero() {
			warnings = append(warnings, fmt.Sprintf("scion.policy.%s: has no effect, as %s is %s core AS", name, t.IA, role))
		}
	}
	if t.Core {
		warnIfSet("up", p.Up, "a")
		warnIfSet("down", p.Down, "a")
	} else {
		warnIfSet("core", p.Core, "not a")
	}
	return warnings
}

func checkBridge(c *config.Config) (warnings []string, _ error) {
	dir, err := topology.Load(c.SCION.Dir)
	if err != nil {
		return nil, nil // checkSCION says so
	}
	if len(c.Bridge.Remotes) > 0 && len(dir.Gateways) == 0 {
		warnings = append(warnings, "bridge: topology.json has no entry under sigs, so no remote can find our SIG")
	}
	settings := bridge.Load(*c.Bridge)
	for _, warning := range settings.Expiries(time.Now()) {
		warnings = append(warnings, "bridge: "+warning)
	}
	return warnings, errors.Join(settings.OwnFailures, settings.RemoteFailures, checkRemotes(c.Bridge, dir.IA))
}

func checkRemotes(c *bridge.Config, local addr.IA) error {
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
