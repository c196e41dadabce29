// Package bmpstation is a BMP station for tests. It reads with GoBGP's parser, and learns the form of each peer's
// routes only from what it is sent.
package bmpstation

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/osrg/gobgp/v4/pkg/packet/bgp"
	"github.com/osrg/gobgp/v4/pkg/packet/bmp"
)

// Key names a route. RIB is "in-pre", "in-post", "out-pre" or "out-post".
type Key struct {
	Peer   netip.Addr
	RIB    string
	Prefix netip.Prefix
	PathID uint32
}

// Station is what one BMP session has said. The zero value is ready for use.
type Station struct {
	mu     sync.Mutex
	peers  map[netip.Addr]*bmp.BMPPeerUpNotification
	routes map[Key]string
	events []string
}

// Routes returns each route's attributes, in GoBGP's words.
func (s *Station) Routes() map[Key]string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.routes)
}

// Events returns a line for each message, but for those with routes.
func (s *Station) Events() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.events)
}

// Read takes messages until the stream ends, or one is wrong.
func (s *Station) Read(r io.Reader) error {
	messages := bufio.NewScanner(r)
	messages.Buffer(nil, 1<<17)
	messages.Split(bmp.SplitBMP)
	for messages.Scan() {
		if err := s.take(slices.Clone(messages.Bytes())); err != nil {
			return fmt.Errorf("%w, in %x", err, messages.Bytes())
		}
	}
	return messages.Err()
}

func (s *Station) take(data []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	m, err := bmp.ParseBMPMessageWithOptions(data, s.options)
	if err != nil {
		return err
	}
	h := m.PeerHeader
	_, isUp := m.Body.(*bmp.BMPPeerUpNotification)
	if h.PeerAddress.IsValid() && isUp == (s.peers[h.PeerAddress] != nil) {
		return errors.New("a message does not fit the peer's state")
	}
	switch body := m.Body.(type) {
	case *bmp.BMPInitiation:
		s.peers = map[netip.Addr]*bmp.BMPPeerUpNotification{}
		s.routes = map[Key]string{}
		s.note("initiation")
	case *bmp.BMPTermination:
		s.note("termination %d", body.Info[0].(*bmp.BMPTermTLV16).Value)
	case *bmp.BMPPeerUpNotification:
		s.peers[h.PeerAddress] = body
		s.note("up %s AS%d %s at %s", h.PeerAddress, h.PeerAS, h.PeerBGPID, body.LocalAddress)
	case *bmp.BMPPeerDownNotification:
		delete(s.peers, h.PeerAddress)
		maps.DeleteFunc(s.routes, func(k Key, _ string) bool { return k.Peer == h.PeerAddress })
		s.note("down %s %d%s", h.PeerAddress, body.Reason, describeNotification(body.BGPNotification))
	case *bmp.BMPStatisticsReport:
		s.note("stats %s%s", h.PeerAddress, describeStats(body))
	case *bmp.BMPRouteMonitoring:
		s.update(h, body.BGPUpdate.Body.(*bgp.BGPUpdate))
	}
	return nil
}

func (s *Station) note(format string, args ...any) {
	s.events = append(s.events, fmt.Sprintf(format, args...))
}

func (s *Station) options(h bmp.BMPPeerHeader) []*bgp.MarshallingOption {
	up := s.peers[h.PeerAddress]
	if up == nil {
		return nil
	}
	sender := addPathOffers(up.ReceivedOpenMsg)
	receiver := addPathOffers(up.SentOpenMsg)
	if h.IsAdjRIBOut() {
		sender, receiver = receiver, sender
	}
	modes := map[bgp.Family]bgp.BGPAddPathMode{}
	for family, mode := range sender {
		if mode&bgp.BGP_ADD_PATH_SEND != 0 {
			modes[family] = receiver[family] & bgp.BGP_ADD_PATH_RECEIVE
		}
	}
	return []*bgp.MarshallingOption{{AddPath: modes, Use2ByteAS: h.Flags&bmp.BMP_PEER_FLAG_TWO_AS != 0, ExtendedMessage: true}}
}

func addPathOffers(open *bgp.BGPMessage) map[bgp.Family]bgp.BGPAddPathMode {
	modes := map[bgp.Family]bgp.BGPAddPathMode{}
	for _, param := range open.Body.(*bgp.BGPOpen).OptParams {
		for _, capability := range param.(*bgp.OptionParameterCapability).Capability {
			if addPath, ok := capability.(*bgp.CapAddPath); ok {
				for _, tuple := range addPath.Tuples {
					modes[tuple.Family] = tuple.Mode
				}
			}
		}
	}
	return modes
}

func (s *Station) update(h bmp.BMPPeerHeader, u *bgp.BGPUpdate) {
	rib := map[bool]string{false: "in", true: "out"}[h.IsAdjRIBOut()] + map[bool]string{false: "-pre", true: "-post"}[h.IsPostPolicy()]
	if end, family := u.IsEndOfRib(); end {
		s.note("end %s %s %s", h.PeerAddress, rib, family)
		return
	}
	key := func(n bgp.PathNLRI) Key { return Key{h.PeerAddress, rib, netip.MustParsePrefix(n.NLRI.String()), n.ID} }
	announced := u.NLRI
	withdrawn := u.WithdrawnRoutes
	var attrs []string
	for _, attr := range u.PathAttributes {
		switch attr := attr.(type) {
		case *bgp.PathAttributeMpReachNLRI:
			announced = attr.Value
			attrs = append(attrs, fmt.Sprintf("{Nexthop: %s}", attr.Nexthop))
		case *bgp.PathAttributeMpUnreachNLRI:
			withdrawn = attr.Value
		default:
			attrs = append(attrs, attr.String())
		}
	}
	for _, n := range withdrawn {
		delete(s.routes, key(n))
	}
	for _, n := range announced {
		s.routes[key(n)] = strings.Join(attrs, " ")
	}
}

func describeNotification(m *bgp.BGPMessage) string {
	if m == nil {
		return ""
	}
	n := m.Body.(*bgp.BGPNotification)
	return fmt.Sprintf(" %d/%d", n.ErrorCode, n.ErrorSubcode)
}

func describeStats(report *bmp.BMPStatisticsReport) string {
	var text strings.Builder
	for _, stat := range report.Stats {
		switch stat := stat.(type) {
		case *bmp.BMPStatsTLV32:
			fmt.Fprintf(&text, " %d=%d", stat.Type, stat.Value)
		case *bmp.BMPStatsTLV64:
			fmt.Fprintf(&text, " %d=%d", stat.Type, stat.Value)
		case *bmp.BMPStatsTLVPerAfiSafi64:
			fmt.Fprintf(&text, " %d/%d=%d", stat.Type, stat.AFI, stat.Value)
		}
	}
	return text.String()
}
