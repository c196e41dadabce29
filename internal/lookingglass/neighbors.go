package lookingglass

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/rpki"
)

// Neighbors finds neighbours by name, and describes their sessions.
type Neighbors struct {
	config func() *config.BGP
	gate   *gate.Gate
}

// allNamed returns the neighbour at an address, or else those with a description, in any case.
func (ns Neighbors) allNamed(name string) ([]config.Neighbor, error) {
	name = strings.TrimSpace(name)
	if name == "" {
		return nil, api.BadRequest(errors.New("no neighbour is named"))
	}
	address, notAddress := netip.ParseAddr(name)
	if n := ns.config().Neighbor(address.Unmap()); n.Address.IsValid() {
		return []config.Neighbor{n}, nil
	}
	var found []config.Neighbor
	var descriptions []string
	for _, n := range ns.config().Neighbors {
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

// Named returns the one neighbour that has an address or a description.
func (ns Neighbors) Named(name string) (config.Neighbor, error) {
	found, err := ns.allNamed(name)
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

// Show describes one neighbour in full. providers are as for Statuses.
func (ns Neighbors) Show(name string, providers []rpki.ASN) (api.Neighbor, error) {
	c, err := ns.Named(name)
	if err != nil {
		return api.Neighbor{}, err
	}
	address := c.Address.Addr()
	statuses := ns.Statuses(providers)
	i := slices.IndexFunc(statuses, func(s api.NeighborStatus) bool { return s.Address == address })
	if i < 0 {
		return api.Neighbor{}, api.Refusal(fmt.Errorf("a reload has just removed %s", address))
	}
	return api.Neighbor{
		NeighborStatus: statuses[i], Passive: c.Passive, PrefixLimit: c.PrefixLimit,
		Session: describeSession(ns.gate.Negotiated(address)),
	}, nil
}
