package beacon

import "time"

// Adopt takes in those beacons of another store that this one's links and policies allow.
func (s *Store) Adopt(from *Store, at time.Time) {
	for _, held := range from.All(at) {
		s.mu.Lock()
		linked := s.links[held.Ingress.ID] == held.Ingress
		s.mu.Unlock()
		if allowed, err := s.allowed(held.Segment); linked && err == nil {
			_, _ = s.offer(&candidate{Segment: held.Segment, id: held.ID(), beacon: held.Beacon}, allowed, at) // or the next round brings it
		}
	}
}
