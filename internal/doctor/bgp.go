package doctor

import (
	"cmp"
	"slices"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
)

// routerDown describes the first neighbour with bridge = true that has no session.
func (w *walk) routerDown() (string, bool) {
	for _, n := range w.Status.Neighbors {
		if slices.Contains(w.Routers, n.Address) && n.State != api.SessionEstablished {
			return "there is no session with " + n.Name() + ": " + cmp.Or(n.LastError, string(n.State)), true
		}
	}
	return "", false
}

func (w *walk) bgp() api.Link {
	if w.BGP == nil {
		return unused("this gateway has no BGP side, so the site must route these prefixes to it")
	}
	if len(w.Routers) == 0 {
		if len(w.Status.Neighbors) == 0 {
			return unused("this gateway has no neighbour, so the site must route these prefixes to it")
		}
		return broken(reasonNoRouter, "no neighbour has bridge = true")
	}
	if router, down := w.routerDown(); down {
		return broken(reasonNoSession, router)
	}
	return w.each(func(c bridge.Claim) api.Link {
		if !crosses(c) {
			return unused("another holder is preferred")
		}
		if c.State != bridge.StateAnnounced {
			return broken(cmp.Or(c.Reason, reasonNotRouted), c.Why)
		}
		switch export := w.BGP(c.Prefix); {
		case len(export.SentTo) > 0:
			return ok("sent to %s, with next hop %s and preference %d", list(export.SentTo), c.NextHop, c.LocalPref)
		case export.Rival:
			return ok("the backup of a BGP route, with preference %d", c.LocalPref)
		}
		return broken(reasonNotExported, "no router is sent its route")
	})
}
