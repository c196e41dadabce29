package outage

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/scionproto/scion/pkg/slayers"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/internal/lab/sitenet"
	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// The impairments hold for both directions.
var (
	// Cut loses everything.
	Cut = scionnet.Impairment{Loss: 1}
	// Lossy loses 5%.
	Lossy = scionnet.Impairment{Loss: 0.05}
	// Narrow loses all packets over 900 bytes.
	Narrow = scionnet.Impairment{MaxSize: 900}
	// Slow adds 50 ms to the round trip.
	Slow = scionnet.Impairment{Delay: 25 * time.Millisecond}
)

// What IP, UDP and the tunnel add to a payload lies between these.
const (
	minHeaders = 28
	maxHeaders = 100
)

// Move is what has become of a stream over a choice of links.
type Move struct {
	Traffic
	// Switches counts its changes of link.
	Switches int
	// Left says whether it has left the impaired link, and Took how long that took or was waited for.
	Left bool
	Took time.Duration
}

// linkWatch sees by which link a stream's frames enter a site.
type linkWatch struct {
	site *sitenet.Site

	mu       sync.Mutex
	link     int
	since    time.Time
	switches int
}

func watchLinks(s *sitenet.Site) *linkWatch {
	w := &linkWatch{site: s}
	for link, relay := range s.Relays {
		relay.Tap(func(to scionnet.Direction, packet []byte) bool {
			if to == scionnet.ToB && w.isOfStream(packet) {
				w.saw(link)
			}
			return true
		})
	}
	return w
}

func (w *linkWatch) isOfStream(packet []byte) bool {
	d, ok := Decode(packet)
	size := len(d.UDP.Payload)
	return ok && d.UDP.DstPort == w.site.Gateway().SIG.Data.Port() && size > payload+minHeaders && size < payload+maxHeaders
}

func (w *linkWatch) saw(link int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if link != w.link {
		w.link = link
		w.since = time.Now()
		w.switches++
	}
}

func (w *linkWatch) current() (link int, since time.Time, switches int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.link, w.since, w.switches
}

func (w *linkWatch) close() {
	for _, relay := range w.site.Relays {
		relay.Tap(nil)
	}
}

// Datagram is the headers of a SCION/UDP packet.
type Datagram struct {
	SCION slayers.SCION
	UDP   slayers.UDP
}

// Decode returns false for any other packet.
func Decode(packet []byte) (*Datagram, bool) {
	d := new(Datagram)
	if d.SCION.DecodeFromBytes(packet, gopacket.NilDecodeFeedback) != nil || d.SCION.NextHdr != slayers.L4UDP {
		return d, false
	}
	return d, d.UDP.DecodeFromBytes(d.SCION.Payload, gopacket.NilDecodeFeedback) == nil
}

// Impair spoils the link by which a stream enters a relayed site, until the stream has left it or patience is over.
func Impair(ctx context.Context, from, to *sitenet.Site, how scionnet.Impairment, patience time.Duration) (m Move, err error) {
	w := watchLinks(to)
	defer w.close()
	var impaired *scionnet.Relay
	m.Traffic, err = during(ctx, []route{{from, to}}, func() error {
		link, _, before := w.current()
		impaired = to.Relays[link]
		impaired.Impair(how)
		began := time.Now()
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		// A stream that comes straight back has not left.
		m.Left = await(ctx, func() bool {
			now, since, _ := w.current()
			return now != link && time.Since(since) >= steadyPackets*interval
		})
		_, since, switches := w.current()
		m.Switches = switches - before
		m.Took = since.Sub(began)
		if !m.Left {
			m.Took = patience
			impaired.Impair(scionnet.Impairment{})
		}
		return nil
	})
	if impaired != nil {
		impaired.Impair(scionnet.Impairment{})
	}
	return m, err
}

// LeaveAlone watches a stream into a relayed site for a time in which nothing happens.
func LeaveAlone(ctx context.Context, from, to *sitenet.Site, d time.Duration) (m Move, err error) {
	w := watchLinks(to)
	defer w.close()
	m.Traffic, err = during(ctx, []route{{from, to}}, func() error {
		_, _, before := w.current()
		if !wake.Sleep(ctx, d) {
			return errors.Join(errors.New("the watch was cut short"), context.Cause(ctx))
		}
		_, _, after := w.current()
		m.Switches = after - before
		return nil
	})
	return m, err
}

// AwaitChoice waits until an Isthmus has a working path over each link of a relayed site.
func AwaitChoice(ctx context.Context, from, to *sitenet.Site) error {
	_, err := node.Await(ctx, from.Gateway().Gateway, api.BridgePaths, api.RemoteRequest{IA: to.IA}, func(list api.RemotePathList) error {
		lastHops := map[string]bool{}
		for _, p := range list.Remotes[0].Paths {
			if p.State == tunnel.PathInUse || p.State == tunnel.PathStandby {
				lastHops[p.Hops[strings.LastIndex(p.Hops, ">"):]] = true
			}
		}
		if len(lastHops) < len(to.Relays) {
			return fmt.Errorf("%s has the paths %+v", from.Name, list.Remotes[0].Paths)
		}
		return nil
	})
	return err
}
