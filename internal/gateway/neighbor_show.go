package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
)

// neighborsNamed returns the neighbour at an address, or else those with a description, in any case.
func (b *bgpSide) neighborsNamed(name string) ([]config.Neighbor, error) {
	name = strings.TrimSpace(name)
	if name == "" {
		return nil, api.BadRequest(errors.New("no neighbour is named"))
	}
	address, notAddress := netip.ParseAddr(name)
	if n := b.neighbor(address.Unmap()); n.Address.IsValid() {
		return []config.Neighbor{n}, nil
	}
	var found []config.Neighbor
	var descriptions []string
	for _, n := range b.neighbors() {
		descriptions = append(descriptions, n.Description)
		if strings.EqualFold(strings.TrimSpace(n.Description), name) {
			found = append(found, n)
		}
	}
	switch {
	case len(found) > 0:
		return found, nil
	case notAddress == nil:
		return nil, api.BadRequest(fmt.Errorf("%s is not a neighbour", address))
	}
	hint := `"isthmus status" lists them`
	if near := api.Nearest(name, descriptions); near != "" {
		hint = fmt.Sprintf("did you mean %q?", near)
	}
	return nil, api.BadRequest(fmt.Errorf("no neighbour has the address or description %q; %s", name, hint))
}

// neighborNamed is neighborsNamed for a name that must be one neighbour's alone.
func (b *bgpSide) neighborNamed(name string) (config.Neighbor, error) {
	found, err := b.neighborsNamed(name)
	if err != nil {
		return config.Neighbor{}, err
	}
	if len(found) > 1 {
		var addresses []string
		for _, n := range found {
			addresses = append(addresses, n.Address.Addr().String())
		}
		return config.Neighbor{}, api.BadRequest(fmt.Errorf("%q describes %s; name one by its address", name, strings.Join(addresses, " and ")))
	}
	return found[0], nil
}

// showNeighbor serves api.ShowNeighbor.
func (g *Gateway) showNeighbor(q api.NeighborRequest) (api.Neighbor, error) {
	b := g.bgp.Load()
	if b == nil {
		return api.Neighbor{}, noSection("bgp")
	}
	c, err := b.neighborNamed(q.Neighbor)
	if err != nil {
		return api.Neighbor{}, err
	}
	address := c.Address.Addr()
	statuses := b.neighborStatuses(g.data.Load().table.Providers(b.localAS))
	i := slices.IndexFunc(statuses, func(s api.NeighborStatus) bool { return s.Address == address })
	if i < 0 {
		return api.Neighbor{}, api.Refusal(fmt.Errorf("a reload has just removed %s", address))
	}
	return api.Neighbor{
		NeighborStatus: statuses[i], Passive: c.Passive, PrefixLimit: c.PrefixLimit,
		Session: describeSession(b.gate.Negotiated(address)),
	}, nil
}

func describeSession(n *gate.Negotiated) *api.Session {
	if n == nil {
		return nil
	}
	seconds := func(d time.Duration) int { return int(d / time.Second) }
	s := &api.Session{
		Local: n.Local, Remote: n.Remote,
		LocalRouterID: n.Opens[policy.Out].Identifier(), RemoteRouterID: n.Opens[policy.In].Identifier(),
		HoldTime: seconds(n.HoldTime), Keepalive: seconds(n.Keepalive),
		LocalHoldTime: seconds(n.Offered[policy.Out]), RemoteHoldTime: seconds(n.Offered[policy.In]),
		Families: []string{}, OtherFamilies: append([]string{}, n.OtherFamilies.Names()...),
		Capabilities: describeCapabilities(n.Opens),
	}
	for _, family := range n.Families {
		s.Families = append(s.Families, family.Name())
	}
	return s
}

func describeCapabilities(opens [policy.Directions]wire.Message) []api.Capability {
	var offers [256][policy.Directions][]string
	for d, open := range opens {
		for _, c := range open.Capabilities() {
			offers[c.Code][d] = append(offers[c.Code][d], cmp.Or(c.Describe(), "yes"))
		}
	}
	all := []api.Capability{}
	for i, offer := range offers {
		code := wire.CapabilityCode(i)
		c := api.Capability{
			Code: code, Name: code.Name(),
			Sent: strings.Join(offer[policy.Out], ", "), Received: strings.Join(offer[policy.In], ", "),
		}
		if c.Sent != "" || c.Received != "" {
			all = append(all, c)
		}
	}
	return all
}

func describeNotification(n *gate.Notification) *api.Notification {
	if n == nil {
		return nil
	}
	return &api.Notification{At: n.At, Code: n.Code, Subcode: n.Subcode, Meaning: n.Meaning(), Message: n.Communication()}
}
