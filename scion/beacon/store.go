// Package beacon receives, stores and selects the beacons of draft-dekater-scion-controlplane-05, "Path
// Exploration or Beaconing". It has no sockets and does not read the clock.
//
// Selection runs on a beacon's claims first, and only a beacon that it would keep is verified. Nothing
// in the store changes before that has succeeded. Every refusal wraps one [pki.Reason].
package beacon

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	cppb "github.com/scionproto/scion/pkg/proto/control_plane"

	"github.com/isthmus-gw/isthmus/scion/internal/space"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/segment"
)

// Config describes the AS whose beacons a store holds.
type Config struct {
	IA   addr.IA
	Core bool
	// Links are those by which beacons arrive: the core links of a core AS, or else the parent links.
	Links    []segment.Link
	Policies Policies
}

// Beacon is a verified beacon and the link by which it came.
type Beacon struct {
	*segment.Verified
	Ingress segment.Link
}

// Store is the beacon store. It is safe for concurrent use.
type Store struct {
	ia       addr.IA
	core     bool
	policies [usages]*Policy // nil for a usage that the AS does not have
	verifier *segment.Verifier

	mu      sync.Mutex // never held while a signature is checked
	links   map[uint16]segment.Link
	origins map[addr.IA]*pools
	space   space.Account
}

type pools [usages]pool

// NewStore returns an empty store.
func NewStore(config Config, verifier *segment.Verifier) *Store {
	s := &Store{ia: config.IA, core: config.Core, verifier: verifier, origins: map[addr.IA]*pools{}}
	s.SetLinks(config.Links)
	for usage, policy := range config.Policies.inForce(config.Core) {
		s.policies[usage] = policy
	}
	return s
}

// SetLinks replaces the config's Links, and drops the beacons that came by one which is gone or differs.
func (s *Store) SetLinks(links []segment.Link) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.links = map[uint16]segment.Link{}
	for _, link := range links {
		s.links[link.ID] = link
	}
	for _, origin := range s.origins {
		for usage := range origin {
			origin[usage].drop(&s.space, func(m *candidate) bool { return s.links[m.beacon.Ingress.ID] != m.beacon.Ingress })
		}
	}
}

// Receive is "Reception of PCBs", for a beacon that came in by the given interface.
func (s *Store) Receive(ctx context.Context, pb *cppb.PathSegment, ingress uint16, source segment.Source, at time.Time) (Outcome, error) {
	s.mu.Lock()
	link, ok := s.links[ingress]
	s.mu.Unlock()
	if !ok {
		return Outranked, fmt.Errorf("%w: beacons do not arrive by interface %d", reasonWrongLink, ingress)
	}
	claimed, err := segment.ParseBeacon(pb)
	if err != nil {
		return Outranked, err
	}
	if err := s.check(claimed, link, at); err != nil {
		return Outranked, err
	}
	allowed, err := s.allowed(claimed)
	if err != nil {
		return Outranked, err
	}
	c := &candidate{Segment: claimed, id: claimed.ID(), beacon: Beacon{Ingress: link}}
	if outcome, err := s.offer(c, allowed, at); err != nil || !outcome.Kept() {
		return outcome, err
	}
	verified, err := s.verifier.Verify(ctx, claimed, source, at)
	if err != nil {
		return Outranked, err
	}
	c.beacon.Verified = verified
	return s.offer(c, allowed, at)
}

func (s *Store) check(b *segment.Segment, link segment.Link, at time.Time) error {
	switch last := &b.Entries[len(b.Entries)-1]; {
	case last.IA != link.Remote || link.RemoteID != 0 && last.Hop.Egress != link.RemoteID:
		return fmt.Errorf("%w: it left %s by interface %d, which is not the far end of our interface %d to %s",
			reasonWrongNeighbour, last.IA, last.Hop.Egress, link.ID, link.Remote)
	case last.Next != s.ia:
		return fmt.Errorf("%w: %s meant it for %s", reasonWrongNeighbour, last.IA, last.Next)
	}
	for i := range b.Entries {
		if ia := b.Entries[i].IA; !s.core && ia.ISD() != s.ia.ISD() {
			return fmt.Errorf("%w: an intra-ISD beacon has crossed %s", pki.ReasonOtherISD, ia)
		}
	}
	return b.CheckTime(at)
}

// allowed returns the usages whose policies let b in, or the first refusal if there are none.
func (s *Store) allowed(b *segment.Segment) (allowed [usages]bool, refusal error) {
	for usage, policy := range s.policies {
		if policy == nil {
			continue
		}
		if err := policy.check(b, s.ia); err == nil {
			allowed[usage] = true
		} else if refusal == nil {
			refusal = err
		}
	}
	if allowed != [usages]bool{} {
		refusal = nil
	}
	return allowed, refusal
}

// offer says what the pools make of c. They take it only if it has been verified.
func (s *Store) offer(c *candidate, allowed [usages]bool, at time.Time) (Outcome, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	origin := s.origins[c.First()]
	if origin == nil {
		if len(s.origins) >= maxOrigins {
			return Outranked, fmt.Errorf("%w: beacons of %d origins are held already", reasonStoreFull, maxOrigins)
		}
		origin = s.newPools()
	}
	var (
		outcomes [usages]Outcome
		replaces [usages]int
		best     Outcome
		growth   int
	)
	for usage := range origin {
		if p := &origin[usage]; allowed[usage] {
			p.drop(&s.space, func(m *candidate) bool { return m.Expiry().Before(at) })
			outcomes[usage], replaces[usage] = p.place(c)
			best = max(best, outcomes[usage])
			if outcomes[usage].Kept() {
				growth += c.Size()
			}
			if i := replaces[usage]; i >= 0 {
				growth -= p.members[i].Size()
			}
		}
	}
	ingress := c.beacon.Ingress.ID
	if err := s.space.Check(ingress, growth, best > Refreshed, maxBytes); err != nil {
		return Outranked, fmt.Errorf("%w: %w", reasonStoreFull, err)
	}
	if c.beacon.Verified != nil && best.Kept() {
		for usage, outcome := range outcomes {
			if !outcome.Kept() {
				continue
			}
			if i := replaces[usage]; i >= 0 {
				old := origin[usage].members[i]
				s.space.Add(old.beacon.Ingress.ID, -old.Size())
			}
			s.space.Add(ingress, c.Size())
			origin[usage].put(c, replaces[usage])
		}
		s.origins[c.First()] = origin
	}
	return best, nil
}

func (s *Store) newPools() *pools {
	origin := new(pools)
	for usage, policy := range s.policies {
		if policy != nil {
			origin[usage].capacity = policy.Best
		}
	}
	origin[Propagate].capacity += spareCandidates
	return origin
}
