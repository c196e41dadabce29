package doctor

import (
	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
)

func (w *walk) remotePrefixes(r bridge.RemoteStatus) api.Link {
	if r.Reason != "" {
		return reach(r).failure()
	}
	return w.prefixes()
}

// prefixes is the link between being allowed to claim and being in the tunnel's table.
func (w *walk) prefixes() api.Link {
	if len(w.claims) == 0 && !w.claimsAny {
		return w.noPrefixes()
	}
	link := w.each(func(c bridge.Claim) api.Link {
		switch {
		case crosses(c) || c.Reason == reasonOutranked:
			return unknown()
		case c.State == bridge.StateGone:
			return w.notClaimed(reasonWithdrawn, "it is no longer claimed")
		}
		return broken(c.Reason, c.Why)
	})
	if link.State == api.LinkBroken {
		return link
	}
	return ok("%s", listPrefixes(w.claims))
}

func (w *walk) noPrefixes() api.Link {
	if w.chain.Ours && w.Status.Bridge.Tunnel == nil {
		return unused("this gateway only serves its bindings")
	}
	if router, down := w.routerDown(); w.chain.Ours && down {
		return broken(reasonNoSession, "we have none to advertise, and "+router)
	}
	return w.notClaimed(reasonNoPrefixes, "none is claimed")
}

func (w *walk) notClaimed(reason bridge.Reason, detail string) api.Link {
	link := broken(reason, detail)
	link.Remedy = `run "isthmus bridge doctor" at the remote, which must also list us as a remote; a stock SIG needs an advertise rule for us`
	if w.chain.Ours {
		link.Remedy = "list the site's prefixes in bridge.advertise, or have a router announce them to the gateway"
	}
	return link
}
