package gate

import (
	"context"
	"encoding/binary"
	"errors"
	"net/netip"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/bmp"
	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// reportUp tells the monitor of the session once both flows have their tables. It returns nil if the session ends first.
func (s *session) reportUp(ctx context.Context) *bmp.Peer {
	n := s.neighbor
	if n.gate.monitor == nil {
		return nil
	}
	in := s.flows[policy.In]
	out := s.flows[policy.Out]
	p := &bmp.Peer{Rewrite: n.afterPolicy}
	for d, f := range s.flows {
		select {
		case <-f.relaying:
			p.Tables[d] = f.table.Load()
		case <-ctx.Done():
			return nil
		}
	}
	p.Local = addrPortOf(in.from.conn.LocalAddr())
	p.Remote = netip.AddrPortFrom(n.address, addrPortOf(in.from.conn.RemoteAddr()).Port())
	p.ASN = in.open.ASN
	p.Since = time.Now()
	p.SentOpen = out.openSent
	p.ReceivedOpen = in.open.Unambiguous(in.openReceived)
	p.GracefulRestart = in.open.GracefulRestart && out.open.GracefulRestart
	for family := range wire.Families {
		p.Families[family] = in.open.Offers(family) && out.open.Offers(family)
	}
	n.gate.monitor.PeerUp(p)
	return p
}

// reportDown takes what reportUp returned, why the session ended, and the gate's own NOTIFICATION if there is one.
func (s *session) reportDown(p *bmp.Peer, cause error, ours wire.Message) {
	if p == nil {
		return
	}
	down := bmp.Down{Notification: ours}
	if ours == nil {
		ended, ok := errors.AsType[flowError](cause)
		down.Remote = ok && ended.flow.direction == policy.In && !errors.Is(cause, errSilent)
		if relayed, ok := errors.AsType[relayedNotification](cause); ok {
			down.Notification = relayed.message.AppendTo(nil)
		}
	}
	s.neighbor.gate.monitor.PeerDown(p, down)
}

// afterPolicy is policy.Rewrite for an onlooker. A preference shows as LOCAL_PREF, and not as the community that
// carries it to the embedded speaker.
func (n *neighbor) afterPolicy(d policy.Direction, route policy.Route, edit policy.Edit) (wire.NextHop, wire.Attrs) {
	preference := edit.LocalPref
	if d == policy.Out || !preference.Set {
		return n.policy().Rewrite(d, route, edit)
	}
	edit.LocalPref = policy.Number{}
	hop, attrs := n.policy().Rewrite(d, route, edit)
	return hop, attrs.AppendWith(nil, wire.Transitive, wire.LocalPref, binary.BigEndian.AppendUint32(nil, preference.Value))
}
