package gateway

import (
	"fmt"
	"slices"
	"strings"

	"github.com/isthmus-gw/isthmus/internal/config"
)

func needsRestart(what ...string) error {
	return fmt.Errorf("a change to %s takes effect only at a restart", strings.Join(what, ", "))
}

// differences gathers the names of what has changed.
type differences []string

func (d *differences) unless(same bool, name string) {
	if !same {
		*d = append(*d, name)
	}
}

// fixedKeys names the settings that differ although no reload can take them up. The control service guards its own identity.
func fixedKeys(old, next *config.Config) (d differences) {
	// Only [bgp] needs these two, so they may come and go with it.
	d.unless(old.ASN == next.ASN || old.ASN == 0 || next.ASN == 0, "asn")
	d.unless(old.RouterID == next.RouterID || !old.RouterID.IsValid() || !next.RouterID.IsValid(), "router_id")
	d.unless(old.StateDir == next.StateDir, "state_dir")
	return d
}

// keysWithOwnLine are those whose change a side reports in its own words.
var keysWithOwnLine = []string{
	"bgp.allow_as_set", "bgp.drop_aspa_invalid", "bgp.observe", "bgp.originate", "bgp.prefixes", "oa.key", "oa.next_key",
}

// changedKeys returns the other keys that differ, but for those of a section that comes or goes.
func changedKeys(old, next *config.Config) []string {
	skipped := map[string]bool{
		"bgp":    old.BGP == nil || next.BGP == nil,
		"scion":  old.SCION == nil || next.SCION == nil,
		"sispi":  old.SiSPI == nil || next.SiSPI == nil,
		"bridge": true,
	}
	return slices.DeleteFunc(next.ChangedKeys(old), func(key string) bool {
		section, _, _ := strings.Cut(key, ".")
		return skipped[section] || slices.Contains(keysWithOwnLine, key)
	})
}
