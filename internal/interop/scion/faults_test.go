//go:build interop

package scion_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/scion/control"
)

func TestLinkFailsAndReturns(t *testing.T) {
	t.Parallel()
	failing := child(asB, asD)
	failing.Relayed = true
	l := newLab(t, spec(failing, child(asC, asD), core(asB, asC)))
	relay, err := l.Relay(0)
	l.must(err)
	defer relay.Close()
	l.startHosts()
	l.startReference(asC)
	l.startIsthmus(l.control(asB), quick)
	leaf := l.startIsthmus(l.control(asD), quick)
	l.awaitPaths(asD, asB, 2)

	relay.Cut(true)
	leaf.awaitCount(control.RevocationReceived, "ok")
	if up := l.awaitSegments(l.control(asD), asD, anyCore(asD), 1, time.Time{}); up[0].FirstIA() != asC {
		t.Errorf("the segment that is left is %s", up[0])
	}
	detour := l.awaitPaths(asD, asB, 1)[0].Sequence
	l.await("an echo by way of C", func() error { return l.ping(asD, asB, "--sequence", detour) })

	returned := time.Now()
	relay.Cut(false)
	l.awaitSegments(l.control(asD), asD, anyCore(asD), 2, returned)
	l.awaitSegments(l.control(asB), asB, asD, 1, returned)
	l.awaitPaths(asD, asB, 2)
}

func TestKilledServiceComesBackWithItsSegments(t *testing.T) {
	t.Parallel()
	l := newLab(t, spec(child(asB, asA), child(asB, asD)))
	l.startHosts()
	l.startReference(asA)
	top, leaf := l.startIsthmus(l.control(asB), quick), l.startIsthmus(l.control(asD), quick)
	l.awaitPaths(asA, asD, 1)
	l.awaitPaths(asD, asA, 1)

	// While D is down, only B's disk can know of D's segment, and of the chain that verifies it.
	leaf.Kill()
	top.Kill()
	top = l.startIsthmus(l.control(asB), quick)
	if down, err := l.segments(l.control(asB), asB, asD); err != nil || len(down) != 1 {
		t.Errorf("B has the down segments %v: %v", down, err)
	}
	top.Kill()
	l.startIsthmus(l.control(asD), quick)
	if up, err := l.segments(l.control(asD), asD, asB); err != nil || len(up) != 1 {
		t.Errorf("D has the up segments %v: %v", up, err)
	}

	restarted := time.Now()
	l.startIsthmus(l.control(asB), quick)
	l.awaitSegments(l.control(asA), asB, asD, 1, restarted)
	l.awaitSegments(l.control(asD), asB, asA, 1, restarted)
	l.await("an echo", func() error { return l.ping(asA, asD) })
}

func TestOneOfTwoInstancesDies(t *testing.T) {
	t.Parallel()
	s := spec(child(asB, asA), child(asB, asD), core(asB, asE))
	s.ASes[1].Instances = 2 // B
	l := newLab(t, s)
	l.startHosts()
	l.startReference(asA)
	l.startIsthmus(l.control(asD), quick)
	l.startIsthmus(l.control(asE), quick)
	instances := l.Nodes[asB].Control
	running := []*ours{l.startIsthmus(instances[0], quick), l.startIsthmus(instances[1], quick)}
	complete := func(i int, since time.Time) {
		l.awaitSegments(instances[i], asB, asA, 1, since)
		l.awaitSegments(instances[i], asB, asD, 1, since)
		l.awaitSegments(instances[i], asB, asE, 1, since)
	}
	// D and E keep one connection each, so the other instance hears of them only from its sibling.
	complete(0, time.Now())
	complete(1, time.Now())

	victim := 0
	if running[1].status().Count(control.BeaconReceived, "refreshed") > running[0].status().Count(control.BeaconReceived, "refreshed") {
		victim = 1 // the one that E talks to
	}
	running[victim].Kill()
	complete(1-victim, time.Now())
	l.awaitPaths(asD, asE, 1)
	l.awaitPaths(asE, asA, 1)
	l.await("an echo", func() error { return l.ping(asA, asD) })

	restarted := time.Now()
	l.startIsthmus(instances[victim], quick)
	complete(victim, restarted)
}

func TestNeighbourWithAFastClock(t *testing.T) {
	t.Parallel()
	l := newLab(t, spec(child(asB, asA)))
	l.startHosts()
	leaf := l.startIsthmus(l.control(asA), quick)
	_, stop := l.startInProcess(l.control(asB), 2*time.Second)
	l.awaitPaths(asA, asB, 1)
	stop()
	if refused := leaf.status().Count(control.BeaconReceived, "clock-skew"); refused != 0 {
		t.Errorf("%d beacons from 2 s ahead are refused", refused)
	}

	l.startInProcess(l.control(asB), 24*time.Hour)
	leaf.awaitCount(control.BeaconReceived, "clock-skew")
	if up := l.awaitSegments(l.control(asA), asA, asB, 1, time.Time{}); time.Until(up[0].Info.Timestamp) > time.Minute {
		t.Errorf("the beacon from tomorrow has displaced today's: %s", up[0])
	}
	if held := leaf.status().Beacons; held != 1 {
		t.Errorf("%d beacons are held", held)
	}
	l.await("an echo", func() error { return l.ping(asA, asB) })
}

func TestStartWithoutATRCNamesIt(t *testing.T) {
	t.Parallel()
	l := newLab(t, spec(child(asB, asA)))
	l.must(os.Remove(filepath.Join(l.control(asA).Dir, "certs", "ISD1-B1-S1.trc")))
	o := l.launch(l.control(asA), "")
	select {
	case <-o.Exited():
	case <-time.After(patience):
		t.Fatal("it has started")
	}
	if o.Wait() == nil || !strings.Contains(o.Log(), "ISD1-B1-S1") {
		t.Errorf("it ended with %v", o.Wait())
	}
}
