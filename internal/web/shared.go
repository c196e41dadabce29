package web

import (
	"sync"
	"time"
)

// shared lets all readers use one value, for much longer than it took to make.
type shared[T any] struct {
	mu      sync.Mutex
	value   T
	expires time.Time
}

func (s *shared[T]) get(fresh func() T) T {
	s.mu.Lock()
	defer s.mu.Unlock()
	if start := time.Now(); !start.Before(s.expires) {
		s.value = fresh()
		s.expires = time.Now().Add(max(overviewReuse*time.Since(start), minOverviewAge))
	}
	return s.value
}
