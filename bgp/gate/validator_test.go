package gate

import (
	"maps"
	"net/netip"
	"slices"
	"sync"

	"github.com/isthmus-gw/isthmus/bgp/policy"
)

// answer is what a script says of a received route. The zero value accepts it.
type answer struct {
	Action policy.Action
	Tag    uint8
	ROV    policy.OriginState
	Strip  bool
	ASPA   policy.PathState
}

func (a answer) validation() policy.Validation {
	v := policy.Validation{Verdict: policy.Verdict(a.Tag), Reason: policy.Unattested, ROV: a.ROV, ASPA: a.ASPA}
	if a.Action == policy.Reject {
		v.Verdict = policy.Rejected
		v.Reason = policy.RPKIInvalid
	}
	if a.Strip {
		v.Attestation = policy.BadSignature
	}
	return v
}

// script is a Validator that answers from its fields and notes what it is asked. Tests go through do.
type script struct {
	mu      sync.Mutex
	waiting bool
	answers map[netip.Prefix]answer
	own     map[netip.Prefix]policy.Prevalidation
	// These run without the lock, so they may block.
	onCheck, onValidate, onCommit func()

	offers         map[netip.Prefix]int
	asked, checked []policy.Route
	signed         []netip.Prefix
}

func newScript() *script {
	return &script{answers: map[netip.Prefix]answer{}, own: map[netip.Prefix]policy.Prevalidation{}, offers: map[netip.Prefix]int{}}
}

func (s *script) do(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

func (s *script) rule(p netip.Prefix, a answer)                { s.do(func() { s.answers[p] = a }) }
func (s *script) clear(p netip.Prefix, a policy.Prevalidation) { s.do(func() { s.own[p] = a }) }
func (s *script) wait(waiting bool)                            { s.do(func() { s.waiting = waiting }) }

// takeAsked returns the prefixes that were asked about since the last call, sorted.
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

func (s *script) last() (r policy.Route) {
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

func (s *script) CheckSignatures(routes []policy.Route) {
	s.run(&s.onCheck)
	s.do(func() { s.checked = append(s.checked, routes...) })
}

func (s *script) Sign(prefixes []netip.Prefix) {
	s.do(func() { s.signed = append(s.signed, prefixes...) })
}
func (s *script) Offer(p netip.Prefix)   { s.do(func() { s.offers[p]++ }) }
func (s *script) Retract(p netip.Prefix) { s.do(func() { s.offers[p]-- }) }
func (s *script) Commit()                { s.run(&s.onCommit) }

func (*script) IsInvalid(policy.Route) bool                   { return false }
func (*script) LookUpOrigin(policy.Route) (valid, named bool) { return true, true }
func (*script) Originates(netip.Prefix) bool                  { return false }
func (*script) CountOriginated(netip.Prefix, int)             {}
func (*script) Prefetch([]netip.Prefix)                       {}
func (*script) ExplainPath(policy.Route, policy.Role) string  { return "" }

func (s *script) Validate(r policy.Route, _ policy.Role) (v policy.Validation, answered bool) {
	s.run(&s.onValidate)
	s.do(func() {
		s.asked = append(s.asked, r)
		v = s.answers[r.Prefix].validation()
		if r.Find(attestationCode) == nil { // what is not there cannot fail
			v.Attestation = policy.Absent
		}
		answered = !s.waiting && s.answers[r.Prefix].Action != policy.Wait
	})
	return v, answered
}

func (s *script) Prevalidate(p netip.Prefix, _ bool) (a policy.Prevalidation) {
	s.do(func() {
		s.asked = append(s.asked, policy.Route{Prefix: p})
		a = s.own[p]
		a.Action = max(a.Action, policy.Accept)
		if s.waiting {
			a = policy.Prevalidation{Action: policy.Wait}
		}
	})
	return a
}

func (*script) CountRival(netip.Prefix, int) {}
func (*script) Displaced(netip.Prefix) bool  { return false }
