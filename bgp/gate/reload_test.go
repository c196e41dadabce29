package gate

import (
	"testing"
	"testing/synctest"

	"github.com/isthmus-gw/isthmus/bgp/policy"
)

// reconfigure changes the link's neighbour, as a reload does.
func (l *link) reconfigure(apply func(*plan)) {
	l.Helper()
	apply(&l.plan)
	reload, err := l.gate.Prepare(l.Context(), l.gate.Listening(), []Neighbor{l.config(l.validator)})
	l.must(err)
	reload.Apply()
	synctest.Wait()
}

func TestWhatAWiderFilterLetsInWaitsForTheValidator(t *testing.T) {
	simulate(t, func(l *link) {
		l.validator.wait(true)
		l.in(theirs(p1))
		l.out(ours(p2))
		l.reconfigure(func(n *plan) { n.ImportFilter.All, n.ExportFilter.All = true, true })
		l.counts(policy.In, map[policy.Reason]int{policy.Waiting: 1})
		l.counts(policy.Out, map[policy.Reason]int{policy.Waiting: 1})
		l.stopWaiting()
		l.holds(l.router, p1)
		l.holds(l.neighbor, p2)
	}, func(p *plan) { p.ImportFilter, p.ExportFilter, p.InLine = policy.Filter{}, policy.Filter{}, true })
}

func TestAttestationsStopAtOnceThoughTheValidatorWaits(t *testing.T) {
	simulate(t, func(l *link) {
		l.validator.clear(p1, policy.Prevalidation{Attestation: "ours"})
		l.out(ours(p1), ours(p2, attested(0xc0, "a colleague's")))
		l.validator.wait(true)
		l.reconfigure(func(n *plan) { n.Attest = false })
		l.has(l.neighbor, ours(p1))
		l.has(l.neighbor, ours(p2))
	}, attesting)
}
