package gate

import (
	"testing"
	"testing/synctest"
)

// reconfigure changes the link's neighbour, as a reload does.
func (l *link) reconfigure(apply func(*Neighbor)) {
	l.Helper()
	apply(&l.Neighbor)
	change, err := l.gate.Prepare(l.Context(), []Neighbor{l.Neighbor})
	l.must(err)
	change.Apply()
	synctest.Wait()
}

func TestWhatAWiderFilterLetsInWaitsForTheJudge(t *testing.T) {
	simulate(t, func(l *link) {
		l.judge.wait(true)
		l.in(theirs(p1))
		l.out(ours(p2))
		l.reconfigure(func(n *Neighbor) { n.Import.All, n.Export.All = true, true })
		l.counts(Inward, map[Reason]int{Waiting: 1})
		l.counts(Outward, map[Reason]int{Waiting: 1})
		l.stopWaiting()
		l.holds(l.router, p1)
		l.holds(l.neighbor, p2)
	}, func(p *plan) { p.Import, p.Export, p.Inside.InLine = Filter{}, Filter{}, true })
}

func TestAttestationsStopAtOnceThoughTheJudgeWaits(t *testing.T) {
	simulate(t, func(l *link) {
		l.judge.clear(p1, Clearance{Attestation: "ours"})
		l.out(ours(p1), ours(p2, attested(0xc0, "a colleague's")))
		l.judge.wait(true)
		l.reconfigure(func(n *Neighbor) { n.Attest = false })
		l.has(l.neighbor, ours(p1))
		l.has(l.neighbor, ours(p2))
	}, attesting)
}
