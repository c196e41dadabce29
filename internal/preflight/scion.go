package preflight

import (
	"fmt"
	"reflect"

	"github.com/isthmus-gw/isthmus/scion/beacon"
	"github.com/isthmus-gw/isthmus/scion/control"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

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
	return append(warnings, IdlePolicies(c.Policies, dir.Topology)...), nil
}

// IdlePolicies names the policies that are set for segments which the AS does not register.
func IdlePolicies(p beacon.Policies, t *topology.Topology) (warnings []string) {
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
