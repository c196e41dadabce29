package oa

import (
	"encoding/binary"
	"net/netip"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki"
)

func nthHost(n int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)}), 32)
}

func TestGraceClocksAreLimitedInAll(t *testing.T) {
	journal, _ := new(disk).open()
	c := graceClocks{map[Origination]time.Time{}, map[rpki.ASN]int{}, journal}
	for n := range maxGraceClocks + 1 {
		if _, ok := c.start(Origination{nthHost(n), rpki.ASN(n / maxGraceClocksPerOrigin)}, epoch); ok != (n < maxGraceClocks) {
			t.Fatalf("clock %d started: %t", n+1, ok)
		}
	}
}

// list offers the AOPL one prefix more than a router may have, and returns how many it takes.
func (l *aopl) list(origin rpki.ASN) (listed int) {
	a := must(parseAttestation(attested(keyA, prefix, oBit, ResultValid, epoch).Attestation))
	for n := range maxAOPLPerRouter + 1 {
		listed += len(l.record(Origination{nthHost(n), origin}, a, epoch))
	}
	return listed
}

func TestOneRouterCannotFillTheAOPL(t *testing.T) {
	l := aopl{routers: map[rpki.ASN]map[rpki.SKI]*attester{}}
	if listed := l.list(1); listed != maxAOPLPerRouter {
		t.Errorf("%d prefixes are listed", listed)
	}
}

func TestAFullAOPLListsNoMore(t *testing.T) {
	testenv.FullSize(t)
	l, listed := aopl{routers: map[rpki.ASN]map[rpki.SKI]*attester{}}, 0
	for origin := range rpki.ASN(maxAOPL/maxAOPLPerRouter + 1) {
		listed += l.list(origin)
	}
	if listed != maxAOPL {
		t.Errorf("%d prefixes are listed", listed)
	}
}

func TestPastTheLimitOnWithdrawnVRPsEveryOlderAttestationIsAReplay(t *testing.T) {
	testenv.FullSize(t)
	d, bystander := withdrawnVRPs{of: map[Origination][]withdrawal{}}, Origination{prefix, ours}
	for n := range maxWithdrawn + 1 {
		if n == maxWithdrawn && d.since(bystander, epoch.Add(-time.Second)) {
			t.Error("a replay within the limit")
		}
		d.add(rpki.VRP{Prefix: nthHost(n), MaxLength: 32, ASN: 1}, epoch, false)
	}
	if len(d.of) != maxWithdrawn || !d.since(bystander, epoch.Add(-time.Second)) || d.since(bystander, epoch) {
		t.Errorf("%d are remembered, and the others left at %s", len(d.of), d.overflow)
	}
}

func TestSignaturesThatGoUnusedAreForgotten(t *testing.T) {
	testenv.FullSize(t)
	var s signatures
	name := func(n int) (name signatureName) {
		binary.BigEndian.PutUint64(name[:], uint64(n))
		return name
	}
	for n := range 2*signatureGeneration + 1 {
		if s.remember(name(n), true); n == signatureGeneration {
			s.find(name(0))
		}
	}
	used, _ := s.find(name(0))
	unused, _ := s.find(name(1))
	if held := len(s.current) + len(s.previous); !used || unused || held > 2*signatureGeneration {
		t.Errorf("%d are held; the used one: %t; the unused one: %t", held, used, unused)
	}
}

func TestAnAlarmPastTheLimitJudgesAllRoutes(t *testing.T) {
	testenv.FullSize(t)
	a := timers{at: map[prefixKey]int64{}, wake: func() {}}
	for n := range maxTimers {
		a.set(nthHost(n), epoch.Add(time.Hour))
	}
	a.set(nthHost(maxTimers), epoch)
	if due := a.take(epoch.Add(time.Minute)); !due.All || len(a.at) != maxTimers {
		t.Errorf("%d timers; all routes are due: %t", len(a.at), due.All)
	}
}
