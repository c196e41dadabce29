package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"github.com/isthmus-gw/isthmus/bgp/bfd"
	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
)

func describeBFD(sessions []gate.BFDStatus) (all []api.BFDStatus) {
	for _, s := range sessions {
		status := api.BFDStatus{
			Leg: api.BFDWithNeighbor, Peer: s.Peer, Local: s.Local, Multihop: s.Multihop,
			State: api.BFDState(s.State.String()), RemoteState: api.BFDState(s.RemoteState.String()), Since: s.Since,
			TransmitIntervalMS: s.TransmitInterval.Milliseconds(), DetectionTimeMS: s.DetectionTime.Milliseconds(),
			Failures: s.Failures, LastFailure: s.LastFailure, Error: s.Error, Discarded: map[string]uint64{},
		}
		if s.Router {
			status.Leg = api.BFDWithRouter
		}
		for reason, count := range s.Discarded {
			status.Discarded[string(reason)] = count
		}
		all = append(all, status)
	}
	return all
}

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
