package bench

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

const bare = "bare crypto/ecdsa"

// effort is what one piece of work took, by the clock and of a process's CPU time.
type effort struct{ elapsed, cpu time.Duration }

// bareEffort measures work in this process.
func bareEffort(work func() error) (effort, error) {
	runtime.GC() // what came before must not be collected at this work's cost
	before, err := usageOf(os.Getpid())
	start := time.Now()
	err = errors.Join(err, work())
	elapsed := time.Since(start)
	after, unread := usageOf(os.Getpid())
	return effort{elapsed, after.cpu - before.cpu}, errors.Join(err, unread)
}

// effort measures the process from one rest, through a delivery, to the next.
func (r *rig) effort(p *peer, s stream, to *sink) (effort, error) {
	runtime.GC()
	before, err := r.usage()
	if err != nil {
		return effort{}, err
	}
	elapsed, err := r.deliver(p, s, to)
	if err != nil {
		return effort{}, err
	}
	after, err := r.rest()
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
	var base, first, second []effort
	var peaks []float64
	for range b.Runs {
		alone, err1 := t.bareVerifying()
		var efforts [2]effort
		u, err2 := b.measure(func(r *rig) error { return r.verify(t, efforts[:]) })()
		if err := errors.Join(err1, err2); err != nil {
			return nil, err
		}
		base, first, second, peaks = append(base, alone), append(first, efforts[0]), append(second, efforts[1]), append(peaks, u.peak)
	}
	byClock, byCPU := rates(len(t.routes), medianEffort(first), medianEffort(base), bare+" on all cores")
	return []Figure{
		count("routes", len(t.routes)), byClock.atLeast(0.85), byCPU,
		seconds("CPU for a second neighbour", medianEffort(second).cpu).against("the first", medianEffort(first).cpu.Seconds()).atMost(0.2),
		mebibytes("peak memory", percentile(peaks, 50)),
	}, nil
}

// verify has one neighbour after another send the table, and notes the effort for each.
func (r *rig) verify(t *attestedTable, efforts []effort) error {
	if err := inLine(r, len(efforts), t.data); err != nil {
		return err
	}
	n := len(t.routes)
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
}

func (t *attestedTable) bareVerifying() (effort, error) {
	keys, digests := make([]*ecdsa.PublicKey, len(t.routes)), make([][]byte, len(t.routes))
	for i, a := range t.attestations {
		keys[i], digests[i] = &t.keys[t.origin(i)].PublicKey, t.digest(i, a)
	}
	return bareEffort(func() error {
		return onAllCores(len(keys), func(i int) error { return verify(keys[i], digests[i], t.attestations[i]) })
	})
}

func (b *bench) signRow() ([]Figure, error) {
	w := generate(b.Seed, b.scaled(ownRoutes))
	for i := range w.sets {
		w.sets[i].origin, w.sets[i].transit = localAS, nil
	}
	for i := range w.vrps {
		w.vrps[i].ASN = localAS
	}
	t := &table{internet: w}
	var ours, oneCore, allCores []effort
	var extra int
	for range b.Runs {
		one, err1 := bareSigning(w, onOneCore)
		all, err2 := bareSigning(w, onAllCores)
		oneCore, allCores = append(oneCore, one), append(allCores, all)
		err := b.withRig(func(r *rig) error {
			e, made, err := r.sign(t)
			ours, extra = append(ours, e), max(extra, made-len(w.routes))
			return err
		})
		if err = errors.Join(err1, err2, err); err != nil {
			return nil, err
		}
	}
	byClock, byCPU := rates(len(w.routes), medianEffort(ours), medianEffort(oneCore), bare+" on one core")
	againstAll, _ := rates(len(w.routes), medianEffort(ours), medianEffort(allCores), bare+" on all cores")
	return []Figure{
		count("routes", len(w.routes)), byClock.atLeast(0.8), againstAll, byCPU,
		count("signatures for two more neighbours", extra).atMost(0),
	}, nil
}

func medianEffort(efforts []effort) effort {
	var elapsed, cpu []time.Duration
	for _, e := range efforts {
		elapsed, cpu = append(elapsed, e.elapsed), append(cpu, e.cpu)
	}
	return effort{percentile(elapsed, 50), percentile(cpu, 50)}
}

func bareSigning(w *internet, each func(n int, work func(int) error) error) (effort, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return effort{}, err
	}
	digest := w.digest(0, make([]byte, signatureAt))
	return bareEffort(func() error {
		return each(len(w.routes), func(int) error {
			_, err := ecdsa.SignASN1(rand.Reader, key, digest)
			return err
		})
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
	if err := onAllCores(len(t.routes), func(i int) error {
		a := []byte(sinks[0].attestations[i])
		if len(a) < signatureAt {
			return errBadSignature
		}
		return verify(key, t.digest(i, a), a)
	}); err != nil {
		return first, 0, err
	}
	status, err := r.status()
	if err != nil {
		return first, 0, err
	}
	return efforts[0], int(status.OA.SignaturesMade), nil
}
