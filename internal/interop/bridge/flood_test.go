//go:build interop

package bridge_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"net/netip"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/sitenet"
)

const (
	holdTime  = 3 * time.Second
	floodTime = 3 * holdTime
	// floodBurst is how many datagrams the kernel makes of one write, so that sending costs less than receiving.
	floodBurst = 40
	probePort  = 30856
)

// TestFlood runs alone, since it takes all the processors that it can get.
func TestFlood(t *testing.T) {
	n := layOut(t, sitenet.Spec{StayRTR: true, Sites: []sitenet.SiteSpec{
		{Name: "home", Relayed: true, BIRD: &sitenet.BIRDSpec{BFD: true, HoldTime: holdTime}},
		{Name: "far"},
	}})
	n.start()
	n.awaitTraffic(n.far)
	n.await("BFD", func() error {
		bfd := n.status(n.us).Neighbors[0].BFD
		return harness.Unless(bfd[0].State == api.BFDUp && bfd[0].DetectionTimeMS == 900, "%+v", bfd)
	})
	before := n.status(n.us).Neighbors[0]
	if session := ask(n, n.us, api.ShowNeighbor, api.NeighborRequest{Neighbor: before.Address.String()}).Session; session.HoldTime != 3 {
		t.Fatalf("the session is %+v", session)
	}
	updates := n.birdUpdates()

	stop := n.flood()
	began := time.Now()
	for time.Since(began) < floodTime {
		since := time.Now()
		n.await("a beacon", func() error {
			link := n.status(n.us).SCION.Links[0]
			return harness.Unless(link.LastReceived.After(since), "%+v", link)
		})
		if took := time.Since(since); took > floodTime {
			t.Errorf("no beacon came for %s", took)
		}
	}
	stop()

	drops := n.drops(n.us)
	t.Logf("dropped in %s: %v", time.Since(began).Round(time.Second), drops)
	for _, counter := range []string{"far bad-tag", "unknown-sender", "malformed"} {
		if drops[counter] < 1000 {
			t.Errorf("that was no flood of %s", counter)
		}
	}
	after := n.status(n.us).Neighbors[0]
	if after.State != api.SessionEstablished || !after.Since.Equal(before.Since) || after.BFD[0].State != api.BFDUp || after.BFD[0].Failures > 0 {
		t.Errorf("the session was %+v, and is %+v", before, after)
	}
	if now := n.birdUpdates(); now != updates {
		t.Errorf("BIRD had been sent %+v, and now %+v", updates, now)
	}
	n.awaitTraffic(n.far)
}

// flood sends straight to the gateway's ports, since the reference's router would be the first to give way.
func (n *network) flood() (stop func()) {
	frame := n.intercept(n.home, toSite, n.isEncryptedFrame, func() { _ = n.far.Echo(n.home.Addresses[0], make([]byte, 1200)) })
	// With a key ID in use and a counter far ahead, only the tag gives it away.
	message := append(bytes.Clone(frame.udp.Payload[:16]), make([]byte, 1200)...)
	message[12] = 1
	costly := n.forge(*frame, n.far.IA, message)
	noise := make([]byte, len(costly))
	rand.Read(noise)
	var burst []byte
	for len(burst) < (floodBurst-2)*len(costly) {
		burst = append(burst, costly...)
	}
	burst = append(burst, n.forge(*frame, n.far.IA+1, message)...)
	burst = append(burst, noise...)

	ctx, cancel := context.WithCancel(n.Context())
	var wg sync.WaitGroup
	for _, to := range []netip.AddrPort{n.us.SIG.Data, netip.AddrPortFrom(n.us.SIG.Data.Addr(), probePort)} {
		socket, err := n.Backbone.ListenUDP(netip.AddrPort{})
		n.must(err)
		raw, err := socket.SyscallConn()
		n.must(err)
		n.must(raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_UDP, unix.UDP_SEGMENT, len(costly)) }))
		n.must(err)
		wg.Go(func() {
			defer socket.Close()
			for ctx.Err() == nil {
				_, _ = socket.WriteToUDPAddrPort(burst, to) // the counters show whether it arrives
			}
		})
	}
	return func() {
		cancel()
		wg.Wait()
	}
}
