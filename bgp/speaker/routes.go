package speaker

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/osrg/gobgp/v4/api"
	"github.com/osrg/gobgp/v4/pkg/apiutil"
	"github.com/osrg/gobgp/v4/pkg/packet/bgp"

	"github.com/isthmus-gw/isthmus/bgp/policy"
)

// Originate adds routes of the local AS.
func (s *Speaker) Originate(prefixes []netip.Prefix) error {
	paths, err := localPaths(prefixes)
	if err != nil {
		return err
	}
	return s.addPaths(paths)
}

// Withdraw removes routes that Originate added.
func (s *Speaker) Withdraw(prefixes []netip.Prefix) error {
	paths, err := localPaths(prefixes)
	if err != nil {
		return err
	}
	return s.deletePaths(paths)
}

func (s *Speaker) addPaths(paths []*apiutil.Path) error {
	if len(paths) == 0 {
		return nil
	}
	return await(s.abandoned, func() error {
		_, err := s.server.AddPath(apiutil.AddPathRequest{Paths: paths})
		return err
	})
}

func (s *Speaker) deletePaths(paths []*apiutil.Path) error {
	if len(paths) == 0 { // to GoBGP, no path would mean all of them
		return nil
	}
	return await(s.abandoned, func() error { return s.server.DeletePath(apiutil.DeletePathRequest{Paths: paths}) })
}

func localPaths(prefixes []netip.Prefix) (_ []*apiutil.Path, err error) {
	paths := make([]*apiutil.Path, len(prefixes))
	for i, prefix := range prefixes {
		// GoBGP turns the unspecified address into its end of the inside leg, and the gate that into ours.
		_, unspecified := familyOf(prefix)
		if paths[i], err = localPath(prefix, unspecified); err != nil {
			return nil, fmt.Errorf("%s: %w", prefix, err)
		}
	}
	return paths, nil
}

func localPath(prefix netip.Prefix, nextHop netip.Addr) (*apiutil.Path, error) {
	nlri, err := bgp.NewIPAddrPrefix(prefix)
	if err != nil {
		return nil, err
	}
	family, _ := familyOf(prefix)
	hop, err := bgp.NewPathAttributeMpReachNLRI(family, []bgp.PathNLRI{{NLRI: nlri}}, nextHop)
	if err != nil {
		return nil, err
	}
	origin := bgp.NewPathAttributeOrigin(bgp.BGP_ORIGIN_ATTR_TYPE_IGP)
	return &apiutil.Path{Family: family, Nlri: nlri, Attrs: []bgp.PathAttributeInterface{origin, hop}}, nil
}

func familyOf(prefix netip.Prefix) (_ bgp.Family, unspecified netip.Addr) {
	if prefix.Addr().Is4() {
		return bgp.RF_IPv4_UC, netip.IPv4Unspecified()
	}
	return bgp.RF_IPv6_UC, netip.IPv6Unspecified()
}

// Path is one of the speaker's candidates for a prefix.
type Path struct {
	// Neighbor is the zero Addr for a route that Originate added.
	Neighbor  netip.Addr
	PathID    uint32
	LocalPref uint32
	Best      bool
	// Stale is set for a route that graceful restart keeps while its neighbour is away.
	Stale bool
}

// Paths returns the candidates for exactly this prefix, or ErrBusy.
func (s *Speaker) Paths(prefix netip.Prefix) ([]Path, error) {
	var paths []Path
	if err := await(time.After(patience), func() (err error) {
		paths, err = s.listPaths(prefix)
		return err
	}); err != nil {
		return nil, err
	}
	return paths, nil
}

// StaleCovering returns the prefixes that cover this one, itself included, and have a stale route. It may return ErrBusy.
func (s *Speaker) StaleCovering(prefix netip.Prefix) ([]netip.Prefix, error) {
	family, _ := familyOf(prefix)
	request := apiutil.ListPathRequest{
		TableType: api.TableType_TABLE_TYPE_GLOBAL, Family: family,
		Prefixes: []*apiutil.LookupPrefix{{Prefix: prefix.String(), LookupOption: apiutil.LOOKUP_SHORTER}},
	}
	var stale []netip.Prefix
	if err := await(time.After(patience), func() error {
		return s.server.ListPath(request, func(nlri bgp.NLRI, candidates []*apiutil.Path) {
			found, ok := nlri.(*bgp.IPAddrPrefix)
			if ok && slices.ContainsFunc(candidates, func(c *apiutil.Path) bool { return c.Stale }) {
				stale = append(stale, found.Prefix)
			}
		})
	}); err != nil {
		return nil, err
	}
	return stale, nil
}

func (s *Speaker) listPaths(prefix netip.Prefix) (paths []Path, err error) {
	family, _ := familyOf(prefix)
	err = s.server.ListPath(apiutil.ListPathRequest{
		TableType: api.TableType_TABLE_TYPE_GLOBAL, Family: family,
		Prefixes: []*apiutil.LookupPrefix{{Prefix: prefix.String(), LookupOption: apiutil.LOOKUP_EXACT}},
	}, func(_ bgp.NLRI, candidates []*apiutil.Path) {
		for _, c := range candidates {
			p := Path{Neighbor: s.aliases.resolve(c.PeerAddress), PathID: c.RemoteID, LocalPref: policy.DefaultLocalPref, Best: c.Best, Stale: c.Stale}
			for _, attr := range c.Attrs {
				if preference, ok := attr.(*bgp.PathAttributeLocalPref); ok {
					p.LocalPref = preference.Value
				}
			}
			paths = append(paths, p)
		}
	})
	return paths, err
}
