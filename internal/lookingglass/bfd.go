package lookingglass

import (
	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/internal/api"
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
