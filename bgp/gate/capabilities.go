package gate

import (
	"slices"
	"strings"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// editOpen returns the OPEN that the receiver is sent. It is the same bytes if nothing has to change.
func (f *flow) editOpen(m wire.Message) wire.Message {
	n := f.session.neighbor
	if inside := n.config().Inside; f.direction == policy.In && inside.UnicastOnly {
		open := f.open
		open.ExtendedNextHop = open.ExtendedNextHop || inside.WithholdsIPv6NextHops
		m = open.UnicastOnly(m)
	} else {
		m = f.withoutUnsupported(f.open.Unambiguous(m)).WithoutFamilies(f.removedFamilies)
	}
	if f.addedRole != wire.NoRole {
		m = m.WithCapabilities(append(m.Capabilities(), f.addedRole.Capability()))
	}
	// Only the gate has restarted, so neither end sets the F bit. Without it each drops its stale routes at once.
	if n.resuming.Load() {
		m = m.WithForwardingKept()
	}
	return m
}

// withoutUnsupported removes the capabilities with which the two ends could agree on something that the gate cannot read.
func (f *flow) withoutUnsupported(m wire.Message) wire.Message {
	var kept []wire.Capability
	var removed []string
	for _, c := range m.Capabilities() {
		if c.Code.Supported() {
			kept = append(kept, c)
		} else if name := c.Code.String(); !slices.Contains(removed, name) {
			removed = append(removed, name)
		}
	}
	if len(removed) == 0 {
		return m
	}
	f.session.neighbor.log.Info("capabilities removed from an OPEN", "from", f.from.peer,
		"reason", "unsupported-capability", "capabilities", strings.Join(removed, ", "))
	return m.WithCapabilities(kept)
}
