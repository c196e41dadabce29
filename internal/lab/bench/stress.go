package bench

import (
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

const shortHoldTime = 3 * time.Second

// stressRow fails if a session drops or a wrong route arrives, even for a moment. Meanwhile
// a second neighbour's route keeps changing.
func stressRow(start subject, routes int) func(*bench) ([]Figure, error) {
	return func(b *bench) (figures []Figure, err error) {
		t, err := b.newAttestedTable(routes)
		if err != nil {
			return nil, err
		}
		err = b.withRig(func(r *rig) (err error) {
			r.holdTime, r.farAS = shortHoldTime, localAS // an external far peer would see no verdicts
			if err = start(r, 2, t.data); err == nil {
				figures, err = r.stress(t, b.Seed, min(len(t.routes), b.scaled(attestedRoutes)))
			}
			return err
		})
		return figures, err
	}
}

func (r *rig) stress(t *attestedTable, seed uint64, forged int) ([]Figure, error) {
	p := newProbe()
	s, n := newSink(t.internet), len(t.routes)
	s.probe, s.strict = p, true
	feeder, err := r.connect(0, s)
	if err != nil {
		return nil, err
	}
	if p.feeder, err = r.connect(1, s); err != nil {
		return nil, err
	}
	others := t.otherVRPs(seed)
	swapped, states := rpki.NewTable(rpki.Data{VRPs: others, RouterKeys: t.routerKeys}), t.statesUnder(others)
	feed, flood := t.feed(feeder.asn, 0, n, false), t.feed(feeder.asn, 0, forged, true)
	judged, stripped := t.judged(states, t.states), t.filtered(states)

	figures := []Figure{count("routes", n), count("bad signatures", forged)}
	for _, phase := range []struct {
		name  string
		want  func(int) held
		start func()
	}{
		{"attested feed", t.judged(t.states, t.states), func() { r.pour(feeder, feed) }},
		{"VRP swap", judged, func() { r.cache.SetTable(swapped) }},
		{"bad signatures", func(i int) held {
			if i < forged {
				return stripped(i)
			}
			return judged(i)
		}, func() { r.pour(feeder, flood) }},
	} {
		s.expect(phase.want)
		var took time.Duration
		slowest, err := p.during(r, func() (err error) {
			took, err = r.timed(s, phase.start)
			return err
		})
		if err != nil {
			return nil, err
		}
		figures = append(figures, seconds(phase.name+": done in", took), probeFigure(phase.name+": ", slowest))
	}
	var silence int64
	for _, p := range r.peers {
		silence = max(silence, p.silence.Load())
	}
	u, err := r.rest()
	return append(figures, seconds("longest silence on a session", time.Duration(silence)), mebibytes("peak memory", u.peak)), err
}

// otherVRPs has none of the table's VRPs. It covers other routes, and rules out a tenth of them.
func (w *internet) otherVRPs(seed uint64) (vrps []rpki.VRP) {
	random := newRandom(seed, 2)
	for i, r := range w.routes {
		if r.prefix.Bits() < 20 || random.Float64() >= underROAs {
			continue
		}
		v := rpki.VRP{Prefix: r.prefix, MaxLength: uint8(r.prefix.Addr().BitLen()), ASN: w.origin(i)}
		if random.IntN(10) == 0 {
			v.ASN++
		}
		vrps = append(vrps, v)
	}
	return vrps
}
