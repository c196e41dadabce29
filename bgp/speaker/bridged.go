package speaker

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/osrg/gobgp/v4/api"
	"github.com/osrg/gobgp/v4/pkg/apiutil"
	"github.com/osrg/gobgp/v4/pkg/packet/bgp"

	"github.com/isthmus-gw/isthmus/bgp/policy"
)

// bridgedPathID keeps a route from SCION apart from one that Originate added for the same prefix.
const bridgedPathID = 1

// Bridged is a route that was learned from SCION.
type Bridged struct {
	Prefix    netip.Prefix
	Origin    uint32
	NextHop   netip.Addr
	LocalPref uint32
	// Tag, unless 0, is the verdict, as the import policy would give it.
	Tag uint8
	// Attestation, unless empty, is the value of the attestation attribute.
	Attestation string
}

// bridgedRoutes is what the speaker has been given by AddBridged.
type bridgedRoutes struct {
	// mu is held until GoBGP has the change.
	mu              sync.Mutex
	routes          map[netip.Prefix]Bridged
	attestationCode uint8
}

// SetAttestationCode sets the type code of the attestations on routes from SCION, those that it has included.
func (s *Speaker) SetAttestationCode(code uint8) error {
	s.bridged.mu.Lock()
	defer s.bridged.mu.Unlock()
	if s.bridged.attestationCode == code {
		return nil
	}
	s.bridged.attestationCode = code
	return s.addBridged(slices.Collect(maps.Values(s.bridged.routes)))
}

// AddBridged adds or replaces routes from SCION.
func (s *Speaker) AddBridged(routes []Bridged) error {
	s.bridged.mu.Lock()
	defer s.bridged.mu.Unlock()
	return s.addBridged(routes)
}

func (s *Speaker) addBridged(routes []Bridged) error {
	paths := make([]*apiutil.Path, len(routes))
	for i, r := range routes {
		var err error
		if paths[i], err = s.bridgedPath(r); err != nil {
			return fmt.Errorf("%s: %w", r.Prefix, err)
		}
	}
	for _, r := range routes {
		s.bridged.routes[r.Prefix] = r
	}
	return s.addPaths(paths)
}

func (s *Speaker) bridgedPath(r Bridged) (*apiutil.Path, error) {
	path, err := localPath(r.Prefix, r.NextHop)
	if err != nil {
		return nil, err
	}
	var sequence []bgp.AsPathParamInterface
	if r.Origin != s.config.ASN {
		sequence = append(sequence, bgp.NewAs4PathParam(bgp.BGP_ASPATH_ATTR_TYPE_SEQ, []uint32{r.Origin}))
	}
	communities := []*bgp.LargeCommunity{bgp.NewLargeCommunity(s.config.ASN, policy.BridgeFunction, policy.BridgeValue)}
	if r.Tag != 0 {
		communities = append(communities, bgp.NewLargeCommunity(s.config.ASN, policy.TagFunction, uint32(r.Tag)))
	}
	path.RemoteID = bridgedPathID
	path.Attrs = append(path.Attrs, bgp.NewPathAttributeAsPath(sequence), bgp.NewPathAttributeLocalPref(r.LocalPref),
		bgp.NewPathAttributeLargeCommunities(communities))
	if r.Attestation != "" {
		flags := bgp.BGP_ATTR_FLAG_OPTIONAL | bgp.BGP_ATTR_FLAG_TRANSITIVE | bgp.BGP_ATTR_FLAG_EXTENDED_LENGTH
		path.Attrs = append(path.Attrs, bgp.NewPathAttributeUnknown(flags, bgp.BGPAttrType(s.bridged.attestationCode), []byte(r.Attestation)))
	}
	return path, nil
}

// RemoveBridged removes routes that AddBridged added.
func (s *Speaker) RemoveBridged(prefixes []netip.Prefix) error {
	s.bridged.mu.Lock()
	defer s.bridged.mu.Unlock()
	return s.removeBridged(prefixes)
}

// RemoveAllBridged removes all routes from SCION.
func (s *Speaker) RemoveAllBridged() error {
	s.bridged.mu.Lock()
	defer s.bridged.mu.Unlock()
	return s.removeBridged(slices.Collect(maps.Keys(s.bridged.routes)))
}

func (s *Speaker) removeBridged(prefixes []netip.Prefix) error {
	paths, err := localPaths(prefixes)
	if err != nil {
		return err
	}
	for _, path := range paths {
		path.RemoteID = bridgedPathID
	}
	for _, prefix := range prefixes {
		delete(s.bridged.routes, prefix)
	}
	return s.deletePaths(paths)
}

// HasBridged reports which of the prefixes have a route that AddBridged added, or returns ErrBusy.
func (s *Speaker) HasBridged(prefixes []netip.Prefix) (map[netip.Prefix]bool, error) {
	lookups, has := map[bgp.Family][]*apiutil.LookupPrefix{}, map[netip.Prefix]bool{}
	for _, p := range prefixes {
		family, _ := familyOf(p)
		lookups[family] = append(lookups[family], &apiutil.LookupPrefix{Prefix: p.String(), LookupOption: apiutil.LOOKUP_EXACT})
	}
	note := func(nlri bgp.NLRI, candidates []*apiutil.Path) {
		for _, c := range candidates {
			if prefix, ok := nlri.(*bgp.IPAddrPrefix); ok && c.RemoteID == bridgedPathID && !c.PeerAddress.IsValid() {
				has[prefix.Prefix] = true
			}
		}
	}
	for family, list := range lookups {
		if err := await(time.After(patience), func() error {
			return s.server.ListPath(apiutil.ListPathRequest{TableType: api.TableType_TABLE_TYPE_GLOBAL, Family: family, Prefixes: list}, note)
		}); err != nil {
			return nil, err
		}
	}
	return has, nil
}
