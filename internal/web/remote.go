package web

import (
	"slices"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

type remoteRow struct {
	bridge.RemoteStatus
	Plots []plot
}

// remoteRows draws only for the rows that a table shows.
func remoteRows(source Source, remotes []bridge.RemoteStatus) []remoteRow {
	rows := make([]remoteRow, len(remotes))
	for i, r := range remotes {
		rows[i].RemoteStatus = r
		if i < maxRows && r.Tunnel != nil {
			rows[i].Plots = drawPlots(source.Traffic(r.IA))
		}
	}
	return rows
}

// remotePart is what the page of an ISD-AS has if that is a remote.
type remotePart struct {
	// Rows has just this one.
	Rows  []remoteRow
	Paths []tunnel.PathStatus
	// Gone is what it has lost in the last day, the latest first.
	Gone []bridge.Claim
}

// gatherRemote returns nil for an ISD-AS that is no remote. The source fails only if a reload has just removed it.
func gatherRemote(source Source, status *bridge.Status, ia addr.IA) *remotePart {
	i := slices.IndexFunc(status.Remotes, func(r bridge.RemoteStatus) bool { return r.IA == ia })
	if i < 0 {
		return nil
	}
	remote := status.Remotes[i]
	part := &remotePart{Rows: remoteRows(source, []bridge.RemoteStatus{remote})}
	if remote.Tunnel != nil {
		found, _ := source.TunnelPaths(api.RemoteRequest{IA: ia})
		for _, r := range found.Remotes {
			part.Paths = r.Paths
		}
	}
	if remote.Claims[bridge.StateGone] > 0 {
		found, _ := source.Claims(api.ClaimsRequest{IA: ia})
		part.Gone = slices.DeleteFunc(found.Claims, func(c bridge.Claim) bool { return c.State != bridge.StateGone })
		slices.SortStableFunc(part.Gone, func(a, b bridge.Claim) int { return b.Since.Compare(a.Since) })
	}
	return part
}

// whyPath puts a path's state in words.
func whyPath(state tunnel.PathState) string {
	return map[tunnel.PathState]string{
		tunnel.PathInUse:     "it works, and no other has stayed clearly better",
		tunnel.PathStandby:   "it works, and takes over if the one in use fails, or once it has stayed clearly better",
		tunnel.PathLossy:     "it loses probes",
		tunnel.PathSmallMTU:  "it loses large packets",
		tunnel.PathDraining:  "the gateway at its end asks for no traffic",
		tunnel.PathDown:      "its probes go unanswered",
		tunnel.PathNotProbed: "only a few paths are probed, as disjoint as can be",
		tunnel.PathDenied:    "allow or deny rules out an AS on it",
	}[state]
}
