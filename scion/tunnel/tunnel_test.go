package tunnel

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"github.com/scionproto/scion/pkg/slayers"

	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/scion/internal/pkitest"
	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/pki/trust"
	"github.com/isthmus-gw/isthmus/scion/renewal"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

func eachWay(t *testing.T, test func(*rig, func(addr.IA) Remote)) {
	t.Parallel()
	t.Run("encrypted", func(t *testing.T) { test(newRig(t), remoteAt) })
	t.Run("plain", func(t *testing.T) { test(newRig(t), plainAt) })
}

func TestPacketsAndPrefixesCross(t *testing.T) {
	eachWay(t, func(r *rig, remote func(addr.IA) Remote) {
		var seen atomic.Bool
		r.fabric.Tap(func(_ []int, header *slayers.SCION, udp *slayers.UDP) bool {
			if bytes.Contains(udp.Payload, []byte("secret")) {
				seen.Store(true)
			}
			return int(header.HdrLen)*slayers.LineLen+int(header.PayloadLen) <= 1472
		})
		w, e := r.pair(remote)
		for _, size := range []int{40, 1300, MTU} {
			w.cross(e, size)
			e.cross(w, size)
		}
		if seen.Load() != remote(east).Plain {
			r.Errorf("plaintext on the wire: %t", seen.Load())
		}
		r.await("the list", func() bool { return slices.Equal(w.State(east).Prefixes, []netip.Prefix{prefixOf[east]}) })
		e.SetTable(e.table.Load().With(map[netip.Prefix]Holding{prefixOf[east]: {}}))
		r.await("an empty list", func() bool { return len(w.State(east).Prefixes) == 0 })
		w.send(packetTo(west, east, 100))
		e.awaitDrop(west, dropNotAdvertised)
		if s := w.of(east); s.SentPackets != 4 || s.ReceivedBytes != 40+1300+MTU || s.InUse.Size != 1472 {
			r.Errorf("%+v", s)
		}
	})
}

func TestAPacketThatMayNotLeaveGetsALimitedError(t *testing.T) {
	r := newRig(t)
	w := r.start(west, "", remoteAt(east))
	forged, start := packetTo(third, east, 100), time.Now()
	answers := 0
	for range 3 * icmpRate {
		w.send(forged)
		if answer := w.receive(ms / 10); answer != nil && bytes.HasSuffix(answer, forged) {
			answers++
		}
	}
	r.await("all to be counted", func() bool { return w.of(east).Dropped["source-not-advertised"] == 3*icmpRate })
	if most := icmpRate * (1 + time.Since(start).Seconds()); answers == 0 || float64(answers) > most {
		t.Errorf("%d errors, of at most %.0f", answers, most)
	}
}

// inject sends a packet to a gateway's data address from the given host of its AS.
func (r *rig) inject(to addr.IA, from netip.Addr, packet []byte) {
	conn := pkitest.Must(net.DialUDP("udp", &net.UDPAddr{IP: from.AsSlice()}, net.UDPAddrFromAddrPort(r.Nodes[to].SIG.Data)))
	defer conn.Close()
	pkitest.Must(conn.Write(packet))
}

// wrap returns the packet that would arrive at east, from an AS that names another as the source.
func (r *rig) wrap(from, claimed addr.IA, payload []byte) []byte {
	var paths []lookup.Path
	r.await("a path", func() bool { paths, _ = r.services[from].Paths(r.Context(), east); return paths != nil })
	return scionPacket(host{claimed, r.Nodes[from].SIG.Data}, host{east, r.Nodes[east].SIG.Data}, arrived(paths[0].Raw), payload)
}

func TestOnlyTheRemoteCanSendPlainFrames(t *testing.T) {
	r := newRig(t)
	w, e := r.pair(plainAt)
	router, frame := r.Nodes[east].Host, encodeFrames(1000, packetTo(west, east, 100))[0]
	damaged := r.wrap(west, west, frame)
	damaged[len(damaged)-1]++
	for want, inject := range map[drop]func(){
		dropUnknownSender: func() { r.inject(east, router, r.wrap(third, third, frame)) },
		dropWrongPath:     func() { r.inject(east, router, r.wrap(third, west, frame)) },
		dropNotFromRouter: func() { r.inject(east, r.Nodes[third].Host, r.wrap(west, west, frame)) },
		dropMalformed:     func() { r.inject(east, router, damaged) },
		dropSourceNotHeld: func() { r.inject(east, router, r.wrap(west, west, encodeFrames(1000, packetTo(third, east, 100))[0])) },
	} {
		inject()
		e.awaitDrop(west, want)
	}
	w.cross(e, 100)
	r.inject(east, router, r.wrap(west, west, frame))
	if got := e.receive(testenv.Patience); !bytes.Equal(got, frame[frameHeaderLen:]) {
		t.Error("the same frame does not pass when all is well")
	}
}

func TestReplayedAlteredAndPlainFramesAreDropped(t *testing.T) {
	r := newRig(t)
	w, e := r.pair(remoteAt)
	var captured atomic.Pointer[[]byte]
	r.fabric.Tap(func(_ []int, _ *slayers.SCION, udp *slayers.UDP) bool {
		if len(udp.Payload) == frameHeaderLen+333+tagLen {
			captured.Store(new(bytes.Clone(udp.Payload)))
		}
		return true
	})
	w.cross(e, 333)
	altered := func(i int) []byte {
		frame := bytes.Clone(*captured.Load())
		frame[i] ^= 0x40
		return frame
	}
	for _, c := range []struct {
		frame []byte
		want  drop
	}{
		{*captured.Load(), dropReplayed},
		{altered(3), dropBadTag},
		{altered(12), dropBadTag},
		{altered(40), dropBadTag},
		{altered(5), dropUnknownKey},
		{encodeFrames(1000, packetTo(west, east, 100))[0], dropNotEncrypted},
	} {
		counter := &e.remote(west).traffic.dropped[c.want]
		before := counter.Load()
		r.inject(east, r.Nodes[east].Host, r.wrap(west, west, c.frame))
		r.await(string(dropNames[c.want]), func() bool { return counter.Load() > before })
	}
	w.cross(e, 100)
}

func TestEncryptionHasNoFallback(t *testing.T) {
	r := newRig(t)
	w, e := r.start(west, "", remoteAt(east)), r.start(east, "sig1", plainAt(west))
	r.start(east, "sig2", plainAt(west))
	w.awaitDown(east, ReasonNoKeys)
	w.awaitDrop(east, dropNotEncrypted)
	r.await("the cause", func() bool { return strings.Contains(e.of(west).Error, "encryption is required of the caller") })
	w.send(packetTo(west, east, 100))
	w.awaitDrop(east, dropRemoteDown)
	if a, b := w.State(east), e.State(west); !a.Listed.IsZero() || !b.Listed.IsZero() || !strings.Contains(a.Down.Error(), "encryption is off") {
		t.Errorf("%+v\n%+v", a, b)
	}
}

// posing is a control service with another's certificate.
type posing struct {
	SCION
	identity renewal.Identity
}

func (p posing) Identity(time.Time) (renewal.Identity, error) { return p.identity, nil }

func TestKeysAreOnlyForTheRemotesOwnChain(t *testing.T) {
	t.Parallel()
	for cause, identity := range map[string]func(*rig) renewal.Identity{
		"is that of 1-ff00:0:113": func(r *rig) renewal.Identity { return pkitest.Must(r.services[third].Identity(time.Now())) },
		"untrusted-root": func(r *rig) renewal.Identity {
			as := otherRoot(r).ASes[west]
			return renewal.Identity{Chain: as.Chain, Key: as.Credentials[pki.AS].Key}
		},
	} {
		t.Run(cause, func(t *testing.T) {
			r := newRig(t)
			w, e := r.open(posing{r.services[west], identity(r)}, "", remoteAt(east)), r.start(east, "sig1", remoteAt(west))
			w.SetTable(new(Table).With(map[netip.Prefix]Holding{prefixOf[west]: {Ours: true}}))
			r.await("both ends to name the cause", func() bool {
				return strings.Contains(w.of(east).Error, cause) && strings.Contains(e.of(west).Error, cause)
			})
			if keys := e.remote(west).keyring.list(); len(keys) > 0 || !e.State(west).Listed.IsZero() {
				t.Errorf("it has %d keys, or a list", len(keys))
			}
		})
	}
}

func TestAForgedGatewayListLeavesAnEncryptedRemoteUp(t *testing.T) {
	r := newRig(t)
	w, e := r.pair(remoteAt)
	elsewhere := r.services[east].Topology().Gateways[0]
	elsewhere.Data = r.Nodes[third].SIG.Data
	for _, listed := range [][]topology.Gateway{nil, {elsewhere}} {
		remote := w.remote(east)
		remote.mu.Lock()
		remote.discoveryErr = ReasonBadGateways
		remote.setGateways(t.Context(), nil, listed)
		remote.mu.Unlock()
		if s := w.State(east); s.Down != nil || s.Fault != nil {
			t.Fatalf("%+v", s)
		}
		w.cross(e, 100)
	}
}

// behind is a control service whose TRCs only FetchTRCs brings up to date.
type behind struct {
	SCION
	store *trust.Store
}

func (b behind) Trust() *trust.Store { return b.store }

func (b behind) FetchTRCs(ctx context.Context, via lookup.Path) {
	b.SCION.FetchTRCs(ctx, via)
	_ = b.store.Update(b.SCION.Trust().History(via.Dst.ISD()).Latest())
}

func TestAChainUnderANewRootHasItsTRCFetched(t *testing.T) {
	r := newRig(t)
	old := behind{r.services[west], trust.New()}
	testenv.Must(t, old.store.Trust(r.Crypto.TRCs[0]))
	testenv.Must(t, r.services[east].Trust().Update(pkitest.Must(r.UpdateTRC(1, true))))
	testenv.Must(t, r.Reissue(east, r.Validity))
	r.services[east].Reload()
	w := r.open(old, "", remoteAt(east))
	r.start(east, "sig1", remoteAt(west))
	w.awaitUp(east)
}

func TestNewKeysAndANewCertificateLoseNoPacket(t *testing.T) {
	r := newRig(t)
	w, e := r.pair(remoteAt)
	inUse := func() *keys { return (*w.remote(east).hops.Load())[0].keys }
	for _, provoke := range []func(){
		w.Rekey,
		func() { inUse().sent[typeFrame].Store(rekeyFrames) },
		func() {
			testenv.Must(t, r.Reissue(west, pki.Validity{NotBefore: r.Validity.NotBefore, NotAfter: r.Validity.NotAfter.Add(time.Hour)}))
			r.services[west].Reload()
		},
	} {
		before := inUse()
		provoke()
		r.await("new keys", func() bool {
			w.cross(e, MTU)
			e.cross(w, MTU)
			return inUse() != before
		})
		w.cross(e, MTU)
	}
}

// crossing returns the link to east that west's traffic takes.
func crossing(w *site) int {
	if strings.Contains(w.of(east).InUse.Hops, left.String()) {
		return leftLink
	}
	return rightLink
}

func TestTrafficLeavesAPathThatFailsSilently(t *testing.T) {
	eachWay(t, func(r *rig, remote func(addr.IA) Remote) {
		w, e := r.pair(remote)
		bad := crossing(w)
		r.fabric.Tap(func(links []int, _ *slayers.SCION, _ *slayers.UDP) bool { return !slices.Contains(links, bad) })
		w.awaitCrossing(e, MTU)
		e.awaitCrossing(w, MTU)

		// Now the only path that is left loses large packets.
		r.fabric.Tap(func(links []int, _ *slayers.SCION, udp *slayers.UDP) bool {
			return !slices.Contains(links, bad) && len(udp.Payload) < 900
		})
		w.awaitCrossing(e, MTU)
		if s := w.of(east); crossing(w) == bad || s.InUse.Size != 768 || len(s.Switches) == 0 {
			r.Errorf("%+v over %+v", s, s.InUse)
		}
	})
}

func TestNothingTakesAPathThatIsDenied(t *testing.T) {
	eachWay(t, func(r *rig, remote func(addr.IA) Remote) {
		w, e := r.pair(remote)
		denied, link := left, crossing(w)
		if link == rightLink {
			denied = right
		}
		w.change(func(c *Remote) { c.Filters = []Filter{{}, {Deny: []addr.IA{denied}}} })
		r.await("east to find that path dead", func() bool {
			e.send(packetTo(east, west, 100))
			w.receive(ms)
			paths := pkitest.Must(e.Paths(west))
			return paths[0].State == PathInUse && paths[1].State == PathDown && strings.Contains(paths[1].Hops, denied.String())
		})
		var leaked atomic.Int64
		r.fabric.Tap(func(links []int, header *slayers.SCION, udp *slayers.UDP) bool {
			if header.SrcIA == west && udp.SrcPort != r.Nodes[west].Control[0].Address.Port() && udp.SrcPort != r.Nodes[west].SIG.Control.Port() && slices.Contains(links, link) {
				leaked.Add(1)
			}
			return true
		})
		listed := w.State(east).Listed
		r.await("more lists", func() bool { w.cross(e, 100); return w.State(east).Listed.Sub(listed) > 1200*ms })
		if paths := pkitest.Must(w.Paths(east)); leaked.Load() > 0 || paths[len(paths)-1].State != PathDenied {
			r.Errorf("%d packets have taken it: %+v", leaked.Load(), paths)
		}

		if w.of(east).OneWay {
			r.Error("a remote that has found the other path counts as one-way")
		}
		if remote(east).Plain {
			// A stock SIG would stay on the denied path.
			r.fabric.Tap(func(links []int, header *slayers.SCION, _ *slayers.UDP) bool {
				return header.SrcIA == west || slices.Contains(links, link)
			})
			r.await("the warning", func() bool { w.remote(east).tracedProbe.Store(0); return w.of(east).OneWay })
		}

		w.change(func(c *Remote) { c.Filters = []Filter{{Allow: []addr.IA{isdAS("2-0")}}} })
		if down := w.State(east).Down; !errors.Is(down, ReasonNoPermittedPath) || len(*w.remote(east).hops.Load()) > 0 {
			r.Errorf("with no path permitted: %v", down)
		}
	})
}

func TestARemoteStaysUpWhileItsOnlyPathIsReplaced(t *testing.T) {
	r := newRig(t)
	w, e := r.pair(remoteAt)
	for _, denied := range []addr.IA{left, right, left} {
		w.change(func(c *Remote) { c.Filters = []Filter{{Deny: []addr.IA{denied}}} })
		if down := w.State(east).Down; down != nil {
			t.Fatalf("without %s: %v", denied, down)
		}
		w.awaitCrossing(e, 100)
	}
	r.fabric.Tap(func(links []int, _ *slayers.SCION, _ *slayers.UDP) bool { return !slices.Contains(links, leftLink) })
	w.change(func(c *Remote) { c.Filters = []Filter{{Deny: []addr.IA{right}}} })
	r.await("the new path's silence to count", func() bool { return w.State(east).Down != nil })
}

func TestAGatewayThatStopsIsDownUntilItHasATableAgain(t *testing.T) {
	eachWay(t, func(r *rig, remote func(addr.IA) Remote) {
		w, e := r.pair(remote)
		r.await("the list", func() bool { return len(e.State(west).Prefixes) == 1 })
		table := w.table.Load()
		w.stop()
		r.await("west to be down", func() bool { return e.State(west).Down != nil })

		w = r.open(r.services[west], "", remote(east))
		w.awaitUp(east)
		r.await("the cause", func() bool { return strings.Contains(e.of(west).Error, "the gateway is starting") })
		if s := e.State(west); len(s.Prefixes) != 1 {
			r.Errorf("%+v", s)
		}
		w.SetTable(table)
		e.awaitUp(west)
		e.cross(w, 100)
	})
}

func TestOneOfAPairDrainsWithoutLoss(t *testing.T) {
	eachWay(t, func(r *rig, remote func(addr.IA) Remote) {
		w, first := r.pair(remote)
		second := r.start(east, "sig2", remote(west))
		crossTo := func(want *site) func() bool {
			return func() bool {
				w.send(packetTo(west, east, 100))
				var at *site
				r.await("the packet", func() bool {
					for _, s := range []*site{first, second} {
						if at == nil && s.receive(ms) != nil {
							at = s
						}
					}
					return at != nil
				})
				return at == want
			}
		}
		first.change(func(c *Remote) { c.Service = Draining })
		r.await("traffic to move", crossTo(second))
		second.change(func(c *Remote) { c.Service = Draining })
		r.await("east to be down", func() bool { crossTo(nil)(); return w.State(east).Down != nil })

		// A gateway gets only what it advertises, whichever is in use.
		second.SetTable(second.table.Load().With(map[netip.Prefix]Holding{prefixOf[east]: {}, prefixOf[third]: {Ours: true}}))
		for _, s := range []*site{first, second} {
			s.change(func(c *Remote) { c.Service = InService })
		}
		w.SetTable(w.table.Load().With(map[netip.Prefix]Holding{prefixOf[third]: {Holder: east}}))
		r.await("both lists and both gateways", func() bool {
			hops := *w.remote(east).hops.Load()
			return len(hops) == 2 && hops[0].only != nil && hops[1].only != nil
		})
		w.cross(first, 100)
		w.send(packetTo(west, third, 100))
		if second.receive(testenv.Patience) == nil {
			r.Error("the second gateway's prefix is not reached")
		}
	})
}

func TestATunnelWithoutAGatewayOnlyAsks(t *testing.T) {
	r := newRig(t)
	e := r.start(east, "sig1", remoteAt(west))
	observer := pkitest.Must(New(Config{SCION: func() SCION { return r.services[west] }, Changed: func() {}, Log: slog.New(slog.DiscardHandler)}))
	observer.SetRemotes([]Remote{remoteAt(east)})
	r.background(observer.Run)
	r.await("the list", func() bool { s := observer.State(east); return s.Down == nil && len(s.Prefixes) == 1 })

	many := map[netip.Prefix]Holding{}
	for i := range remoteAt(east).PrefixLimit {
		many[netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 2, byte(i), 0}), 24)] = Holding{Ours: true}
	}
	e.SetTable(e.table.Load().With(many))
	r.await("the limit", func() bool { return errors.Is(observer.State(east).Fault, ReasonPrefixLimit) })
	if s := observer.State(east); len(s.Prefixes) != 1 {
		t.Errorf("the last good list is gone: %v", s.Prefixes)
	}
	e.change(func(c *Remote) { c.Service = Drained })
	r.await("an empty list", func() bool { s := observer.State(east); return s.Fault == nil && len(s.Prefixes) == 0 })
}
