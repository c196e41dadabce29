package gate

import (
	"maps"
	"net/netip"
	"slices"
	"sync"
)

// script is a Judge that answers from its fields and notes what it is asked. Tests go through do.
type script struct {
	mu         sync.Mutex
	waiting    bool
	verdicts   map[netip.Prefix]Verdict
	clearances map[netip.Prefix]Clearance
	// These run without the lock, so they may block.
	onPrepare, onReceived, onCommit func()

	offers          map[netip.Prefix]int
	asked, prepared []Route
	preparedOwn     []netip.Prefix
	was             Verdict
}

func newScript() *script {
	return &script{verdicts: map[netip.Prefix]Verdict{}, clearances: map[netip.Prefix]Clearance{}, offers: map[netip.Prefix]int{}}
}

func (s *script) do(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

func (s *script) rule(p netip.Prefix, v Verdict)    { s.do(func() { s.verdicts[p] = v }) }
func (s *script) clear(p netip.Prefix, c Clearance) { s.do(func() { s.clearances[p] = c }) }
func (s *script) wait(waiting bool)                 { s.do(func() { s.waiting = waiting }) }

// takeAsked returns the prefixes that were judged since the last call, sorted.
func (s *script) takeAsked() (prefixes []netip.Prefix) {
	s.do(func() {
		for _, r := range s.asked {
			prefixes = append(prefixes, r.Prefix)
		}
		s.asked = nil
	})
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	return prefixes
}

func (s *script) last() (r Route) {
	s.do(func() {
		if len(s.asked) > 0 {
			r = s.asked[len(s.asked)-1]
		}
	})
	return r
}

func (s *script) standingOffers() (offers map[netip.Prefix]int) {
	s.do(func() { offers = maps.Clone(s.offers) })
	maps.DeleteFunc(offers, func(_ netip.Prefix, n int) bool { return n == 0 })
	return offers
}

func (s *script) run(hook *func()) {
	var f func()
	if s.do(func() { f = *hook }); f != nil {
		f()
	}
}

func (s *script) Waiting() (waiting bool) {
	s.do(func() { waiting = s.waiting })
	return waiting
}

func (s *script) Prepare(routes []Route) {
	s.run(&s.onPrepare)
	s.do(func() { s.prepared = append(s.prepared, routes...) })
}

func (s *script) PrepareOwn(prefixes []netip.Prefix) {
	s.do(func() { s.preparedOwn = append(s.preparedOwn, prefixes...) })
}

func (s *script) Offer(p netip.Prefix)   { s.do(func() { s.offers[p]++ }) }
func (s *script) Retract(p netip.Prefix) { s.do(func() { s.offers[p]-- }) }
func (s *script) Commit()                { s.run(&s.onCommit) }

func (s *script) Received(r Route, was Verdict) (v Verdict) {
	s.run(&s.onReceived)
	s.do(func() {
		s.asked, s.was = append(s.asked, r), was
		if v = s.verdicts[r.Prefix]; s.waiting {
			v = Verdict{Action: Wait}
		}
	})
	return v
}

func (s *script) Own(p netip.Prefix, _ bool) (c Clearance) {
	s.do(func() {
		s.asked = append(s.asked, Route{Prefix: p})
		if c = s.clearances[p]; s.waiting {
			c = Clearance{Action: Wait}
		}
	})
	return c
}
