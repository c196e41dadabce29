package config

import (
	"fmt"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/beacon"
	"github.com/isthmus-gw/isthmus/scion/control"
	"github.com/isthmus-gw/isthmus/scion/pki"
)

// readSCION returns the [scion] section, or nil if there is none. What is not set stays zero, and gets
// the control service's default.
func readSCION(root *section) *control.Config {
	s := root.section("scion")
	policy, renewal, ca := s.section("policy"), s.section("renewal"), s.section("ca")
	interval := duration(100*time.Millisecond, time.Hour)
	c := &control.Config{
		Dir: one(s, "config_dir", "", s.file),
		ID:  one(s, "id", "", nonEmpty),
		Intervals: control.Intervals{
			IntraISD:     one(s, "intra_isd_interval", 0, interval),
			Core:         one(s, "core_interval", 0, interval),
			Registration: one(s, "registration_interval", 0, interval),
		},
		HopLifetime: one(s, "hop_lifetime", 0, duration(10*time.Minute, day)),
		Policies: beacon.Policies{
			Propagation: readPolicy(policy.section("propagation")),
			Up:          readPolicy(policy.section("up")),
			Down:        readPolicy(policy.section("down")),
			Core:        readPolicy(policy.section("core")),
		},
		Renewal: control.Renewal{Disabled: !one(renewal, "enabled", true, boolean), CA: one(renewal, "ca", 0, pki.ParseIA)},
		CA:      control.CA{Enabled: one(ca, "enabled", false, boolean), Lifetime: one(ca, "lifetime", 0, duration(time.Minute, 365*day))},
	}
	if !root.has("scion") {
		return nil
	}
	s.require("config_dir", "it names the directory with topology.json")
	s.require("id", "it names our entry under control_service in topology.json")
	if longest := max(c.Intervals.IntraISD, c.Intervals.Core, c.Intervals.Registration); c.HopLifetime != 0 && c.HopLifetime < 10*longest {
		s.warn("hop_lifetime", "is less than ten intervals, so paths may expire before they are beaconed again")
	}
	if ca.has("lifetime") && !c.CA.Enabled {
		ca.warn("lifetime", "has no effect without enabled = true")
	}
	return c
}

func readPolicy(s *section) beacon.Policy {
	filter := readPathFilter(s)
	return beacon.Policy{
		Best:         int(one(s, "best", 0, number[uint8](1, beacon.MaxBest))),
		MaxHops:      int(one(s, "max_hops", 0, number[uint8](1, beacon.MaxHops))),
		Allow:        filter.Allow,
		Deny:         filter.Deny,
		DenyISDLoops: one(s, "deny_isd_loops", false, boolean),
	}
}

func nonEmpty(s string) (string, error) {
	if s == "" {
		return "", errEmpty
	}
	return s, nil
}

// isdOrAS reads an ISD-AS number in which either half may be the wildcard 0.
func isdOrAS(s string) (addr.IA, error) {
	ia, err := addr.ParseIA(word(s))
	if err != nil {
		ia, err = pki.ParseIA(s)
	}
	if err != nil {
		return 0, fmt.Errorf("want an AS such as \"1-ff00:0:110\" or an ISD such as \"1-0\", not %q", s)
	}
	return ia, nil
}
