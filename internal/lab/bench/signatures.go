package bench

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

const bare = "bare crypto/ecdsa"

// effort is what one piece of work took, by the clock and of a process's CPU time.
type effort struct{ elapsed, cpu time.Duration }

// bareEffort measures work in this process.
func bareEffort(work func() error) (effort, error) {
	before, err := usageOf(os.Getpid())
	start := time.Now()
	err = errors.Join(err, work())
	elapsed := time.Since(start)
	after, unread := usageOf(os.Getpid())
	return effort{elapsed, after.cpu - before.cpu}, errors.Join(err, unread)
}

// effort measures the process from one rest, through a delivery, to the next.
func (r *rig) effort(p *peer, s stream, to *sink) (effort, error) {
	before, err := r.usage()
	if err != nil {
		return effort{}, err
	}
	elapsed, err := r.deliver(p, s, to)
	if err != nil {
		return effort{}, err
	}
	after, err := r.usage()
	return effort{elapsed, after.cpu - before.cpu}, err
}

// rates gives routes a second, by the clock and by CPU time.
func rates(n int, ours, theirs effort, against string) (byClock, byCPU Figure) {
	rate := func(what string, ours, theirs time.Duration) Figure {
		return Figure{What: what, Value: float64(n) / ours.Seconds()}.against(against, float64(n)/theirs.Seconds())
	}
	return rate("routes a second", ours.elapsed, theirs.elapsed), rate("routes a CPU second", ours.cpu, theirs.cpu)
}

func (b *bench) verifyRow() ([]Figure, error) {
	t, err := b.newAttestedTable(attestedRoutes)
	if err != nil {
		return nil, err
	}
	n := len(t.routes)
	base, err := bareEffort(func() error {
		return onAllCores(n, func(i int) error { return t.verify(i, t.attestations[i], &t.keys[t.origin(i)].PublicKey) })
	})
	if err != nil {
		return nil, err
	}
	var efforts [2]effort
	u, err := b.measure(func(r *rig) error {
		if err := inLine(r, len(efforts), t.data); err != nil {
			return err
		}
		for neighbor := range efforts {
			s := t.strictSink(t.judged(t.states, t.states))
			feeder, err := r.connect(neighbor, s)
			if err != nil {
				return err
			}
			if efforts[neighbor], err = r.effort(feeder, t.feed(feeder.asn, 0, n, false), s); err != nil {
				return err
			}
		}
		status, err := r.status()
		if err == nil && status.OA.SignaturesChecked != uint64(n) {
			err = fmt.Errorf("it checked %d signatures for %d attestations", status.OA.SignaturesChecked, n)
		}
		return err
	})()
	if err != nil {
		return nil, err
	}
	byClock, byCPU := rates(n, efforts[0], base, bare)
	return []Figure{
		count("routes", n), byClock.atLeast(0.85), byCPU,
		seconds("CPU for a second neighbour", efforts[1].cpu).against("the first", efforts[0].cpu.Seconds()).atMost(0.2),
		mebibytes("peak memory", u.peak),
	}, nil
}

func (b *bench) signRow() ([]Figure, error) {
	w := generate(b.Seed, b.scaled(ownRoutes))
	for i := range w.sets {
		w.sets[i].origin, w.sets[i].transit = localAS, nil
	}
	for i := range w.vrps {
		w.vrps[i].ASN = localAS
	}
	var ours, base [2][]time.Duration
	var extra int
	for range b.Runs {
		theirs, err := bareSigning(w)
		if err != nil {
			return nil, err
		}
		var e effort
		err = b.withRig(func(r *rig) (err error) {
			var made int
			e, made, err = r.sign(&table{internet: w})
			extra = max(extra, made-len(w.routes))
			return err
		})
		if err != nil {
			return nil, err
		}
		ours = [2][]time.Duration{append(ours[0], e.elapsed), append(ours[1], e.cpu)}
		base = [2][]time.Duration{append(base[0], theirs.elapsed), append(base[1], theirs.cpu)}
	}
	median := func(x [2][]time.Duration) effort { return effort{percentile(x[0], 50), percentile(x[1], 50)} }
	byClock, byCPU := rates(len(w.routes), median(ours), median(base), bare+" on one core")
	return []Figure{
		count("routes", len(w.routes)), byClock.atLeast(0.8), byCPU,
		count("signatures for two more neighbours", extra).atMost(0),
	}, nil
}

func bareSigning(w *internet) (effort, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return effort{}, err
	}
	digest := w.digest(0, make([]byte, signatureAt))
	return bareEffort(func() (err error) {
		for i := 0; i < len(w.routes) && err == nil; i++ {
			_, err = ecdsa.SignASN1(rand.Reader, key, digest)
		}
		return err
	})
}

// sign has the router send the table to three neighbours in turn. It returns the effort for the first,
// and how many signatures were made in all.
func (r *rig) sign(t *table) (first effort, made int, err error) {
	published, err := r.newGateway().Keygen(r.ctx, localAS, keyFile)
	if err != nil {
		return first, 0, err
	}
	efforts, sinks := make([]effort, 3), make([]*sink, 3)
	if err := inLine(r, len(sinks), rpki.NewTable(rpki.Data{VRPs: t.vrps, RouterKeys: []rpki.RouterKey{published}})); err != nil {
		return first, 0, err
	}
	for n := range sinks {
		sinks[n] = t.strictSink(func(i int) held { return held{origin: localAS, label: t.plain(i).label, attested: true} })
		sinks[n].attestations = make([]string, len(t.routes))
		_, router, err := r.connectInLine(n, sinks[n], nil)
		if err != nil {
			return first, 0, err
		}
		if efforts[n], err = r.effort(router, t.feed(localAS, 0), sinks[n]); err != nil {
			return first, 0, err
		}
		if !slices.Equal(sinks[n].attestations, sinks[0].attestations) {
			return first, 0, errors.New("two neighbours got different attestations")
		}
	}
	key, err := published.PublicKey()
	if err != nil {
		return first, 0, err
	}
	if err := onAllCores(len(t.routes), func(i int) error { return t.verify(i, []byte(sinks[0].attestations[i]), key) }); err != nil {
		return first, 0, err
	}
	status, err := r.status()
	if err != nil {
		return first, 0, err
	}
	return efforts[0], int(status.OA.SignaturesMade), nil
}
