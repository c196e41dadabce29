// Package doctor finds out why packets do not cross the bridge. It walks all that our prefixes and each remote's
// depend on, and gives each broken link a remedy.
package doctor

import (
	"net/netip"
	"slices"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/rpki"
)

// Facts is what a gateway with a bridge knows at one moment.
type Facts struct {
	Status api.Status
	Claims []bridge.Claim
	// Table is nil without RPKI data.
	Table *rpki.Table
	// Kernel is nil where a packet socket takes the place of the device.
	Kernel Kernel
	// Routers are the neighbours with bridge = true, and BGP is nil without a BGP side.
	Routers []netip.Addr
	BGP     func(netip.Prefix) Export
}

// Export is what has become of a route from SCION in BGP.
type Export struct {
	SentTo []netip.Addr
	// Rival is set if the gateway has accepted a neighbour's route for the same prefix.
	Rival bool
}

// Diagnose walks our own chain, and those of the remotes that the request selects.
func Diagnose(f Facts, q api.DoctorRequest) api.Diagnosis {
	s := survey{Facts: f, asked: q.Prefix, byIA: map[addr.IA][]bridge.Claim{}}
	for _, c := range f.Claims {
		s.byIA[c.IA] = append(s.byIA[c.IA], c)
		if crosses(c) {
			s.inUse.add(c)
		}
	}
	s.claimed = slices.ContainsFunc(f.Claims, s.selects)
	chains := []api.LinkChain{s.newWalk(f.Status.Bridge.IA).ours()}
	for _, r := range f.Status.Bridge.Remotes {
		// Any remote that is down might hold a prefix that nobody claims.
		wanted := !q.Prefix.IsValid() || !s.claimed || slices.ContainsFunc(s.byIA[r.IA], s.selects)
		if wanted && (q.IA == 0 || q.IA == r.IA) {
			chains = append(chains, s.newWalk(r.IA).remote(r))
		}
	}
	d := api.NewDiagnosis(chains...)
	if d.OK && q.Prefix.IsValid() && !s.claimed {
		d.OK = false
		d.FirstBroken = new(broken(reasonUnclaimed, "neither we nor a remote claim it"))
		d.FirstBroken.Name = api.LinkPrefixes
		d.FirstBroken.Prefix = q.Prefix
	}
	return d
}

// survey is what all walks share.
type survey struct {
	Facts
	asked netip.Prefix
	// claimed is set if some claim is selected.
	claimed bool
	byIA    map[addr.IA][]bridge.Claim
	inUse   addresses
}

func (s *survey) selects(c bridge.Claim) bool {
	return !s.asked.IsValid() || s.asked.Overlaps(c.Prefix)
}

func crosses(c bridge.Claim) bool {
	return c.State == bridge.StateAdvertised || c.State == bridge.StateAccepted || c.State == bridge.StateAnnounced
}

// walk is one chain in the making. A claim leaves it at the first link that is broken for it.
type walk struct {
	*survey
	chain  api.LinkChain
	claims []bridge.Claim
	// claimsAny is set if the ISD-AS has, or lately had, a claim that counts.
	claimsAny bool
	// stopped is set once a link is broken for all claims.
	stopped bool
}

func (s *survey) newWalk(ia addr.IA) *walk {
	w := &walk{survey: s, chain: api.LinkChain{IA: ia, Ours: ia == s.Status.Bridge.IA}}
	// A prefix that was given up while still authorised is no fault, unless it is asked for or was the last.
	givenUp := func(c bridge.Claim) bool { return c.State == bridge.StateGone && c.Reason == reasonWithdrawn }
	w.claims = slices.DeleteFunc(slices.Clone(s.byIA[ia]), givenUp)
	w.claimsAny = len(w.claims) > 0
	if s.asked.IsValid() && slices.ContainsFunc(s.byIA[ia], s.selects) {
		w.claims = slices.DeleteFunc(slices.Clone(s.byIA[ia]), func(c bridge.Claim) bool { return !s.selects(c) })
	}
	return w
}

func (w *walk) ours() api.LinkChain {
	w.link(api.LinkGateway, w.gateway)
	w.link(api.LinkROA, w.roa)
	w.link(api.LinkBinding, w.binding)
	w.link(api.LinkTRC, w.trc)
	w.link(api.LinkPath, w.upSegment)
	w.link(api.LinkTunnel, w.tunnel)
	w.link(api.LinkPrefixes, w.prefixes)
	w.link(api.LinkKernelRoute, w.kernelRoute)
	return w.chain
}

func (w *walk) remote(r bridge.RemoteStatus) api.LinkChain {
	reach := reach(r)
	w.link(api.LinkROA, w.roa)
	w.link(api.LinkBinding, func() api.Link { return w.remoteBinding(r) })
	w.link(api.LinkTRC, w.trc)
	w.link(api.LinkPath, reach.path)
	w.link(api.LinkKeys, reach.keys)
	w.link(api.LinkProbe, reach.probe)
	w.link(api.LinkPrefixes, func() api.Link { return w.remotePrefixes(r) })
	w.link(api.LinkKernelRoute, w.kernelRoute)
	w.link(api.LinkBGP, w.bgp)
	return w.chain
}

func (w *walk) link(name api.LinkName, check func() api.Link) {
	link := unknown()
	if !w.stopped {
		link = check()
	}
	link.IA = w.chain.IA
	link.Name = name
	w.stopped = w.stopped || link.State == api.LinkBroken && (!link.Prefix.IsValid() || len(w.claims) == 0)
	w.chain.Links = append(w.chain.Links, link)
}

// each checks every claim. It returns the first broken link or, if there is none, the first result.
func (w *walk) each(check func(bridge.Claim) api.Link) api.Link {
	result := unknown()
	w.claims = slices.DeleteFunc(w.claims, func(c bridge.Claim) bool {
		link := check(c)
		switch {
		case link.State == api.LinkBroken && result.State == api.LinkBroken:
			result.More++
		case link.State == api.LinkBroken:
			result = link
			result.Prefix = c.Prefix
		case result.State == api.LinkUnknown:
			result = link
		}
		return link.State == api.LinkBroken
	})
	return result
}
