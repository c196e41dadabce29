package health

import (
	"maps"
	"time"
)

// history holds the series that the last assessment used, so it forgets a subject as soon as that has gone.
type history struct {
	now   time.Time
	byKey map[string]*series
}

// advance begins an assessment.
func (h *history) advance(now time.Time) {
	if h.byKey == nil {
		h.byKey = map[string]*series{}
	}
	maps.DeleteFunc(h.byKey, func(_ string, s *series) bool { return !s.used })
	for _, s := range h.byKey {
		s.used = false
	}
	h.now = now
}

func (h *history) series(key string) *series {
	s := h.byKey[key]
	if s == nil {
		s = &series{first: h.now}
		h.byKey[key] = s
	}
	s.used = true
	return s
}

// series is the past of one value. Each sample holds until the next.
type series struct {
	first   time.Time
	used    bool
	samples []sample
	// counter is a counter's last value, and carried the sum of its values before each time that it began again.
	counter, carried uint64
}

type sample struct {
	at    time.Time
	value uint64
}

// record adds a value, and forgets those that had been replaced before the window began.
func (s *series) record(value uint64, now time.Time, window time.Duration) {
	switch n := len(s.samples); {
	case n > 0 && s.samples[n-1].value == value:
	case n > 1 && now.Sub(s.samples[n-2].at) < resolution:
		s.samples[n-1] = sample{now, value}
	default:
		s.samples = append(s.samples, sample{now, value})
	}
	for len(s.samples) > 1 && now.Sub(s.samples[1].at) >= window {
		s.samples = s.samples[1:]
	}
}

func (s *series) highest() (value uint64) {
	for _, sample := range s.samples {
		value = max(value, sample.value)
	}
	return value
}
