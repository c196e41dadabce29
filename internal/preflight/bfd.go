package preflight

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"github.com/isthmus-gw/isthmus/bgp/bfd"
	"github.com/isthmus-gw/isthmus/internal/config"
)

// checkBFD warns of a port that another program keeps to itself. An address that this host lacks is no fault: the
// config may be meant for another.
func checkBFD(c *config.BGP) (warnings []string) {
	tried := map[bfd.Path]bool{}
	for _, n := range c.Neighbors {
		for _, leg := range n.BFDLegs() {
			path := bfd.Path{Local: leg.Local, Multihop: leg.Multihop}
			if !path.Local.IsValid() {
				path.Local = unspecified(leg.Peer)
			}
			if tried[path] {
				continue
			}
			tried[path] = true
			if err := path.CheckPort(context.Background()); errors.Is(err, bfd.ErrPortTaken) {
				warnings = append(warnings, fmt.Sprintf("bgp.neighbor.bfd: %v; until that stops, BGP runs without BFD", err))
			}
		}
	}
	return warnings
}

func unspecified(like netip.Addr) netip.Addr {
	if like.Is4() {
		return netip.IPv4Unspecified()
	}
	return netip.IPv6Unspecified()
}
