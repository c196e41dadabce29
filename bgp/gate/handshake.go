package gate

import (
	"context"

	"github.com/isthmus-gw/isthmus/bgp/internal/wire"
)

// handshake passes the OPEN and the first KEEPALIVE, and returns what came with the latter. It waits
// for the opposite OPEN, without which no UPDATE can be read, but not for the opposite KEEPALIVE: a
// sender that gives up on that must be heard.
func (f *flow) handshake(ctx context.Context) (rest wire.Batch, err error) {
	for _, want := range []wire.Type{wire.TypeOpen, wire.TypeKeepalive} {
		if len(rest) == 0 {
			if rest, err = f.nextGreeting(ctx); err != nil {
				return nil, err
			}
		}
		var m wire.Message
		m, rest = rest.Cut()
		if err := f.passGreeting(m, want); err != nil {
			return nil, err
		}
	}
	f.unhandled.Add(1) // rest
	close(f.confirmed)
	select {
	case <-f.opposite().opened:
		return rest, nil
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

func (f *flow) opposite() *flow { return f.session.flows[1-f.direction] }

func (f *flow) nextGreeting(ctx context.Context) (wire.Batch, error) {
	select {
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	case batch, ok := <-f.queue:
		if !ok {
			return nil, f.readFailure()
		}
		f.unhandled.Add(-1)
		return batch, nil
	}
}

func (f *flow) passGreeting(m wire.Message, want wire.Type) error {
	if err := m.CheckLen(wire.Options{}); err != nil {
		return err
	}
	switch {
	case m.Type() == wire.TypeNotification:
		err := notified{m.Notification()}
		f.blame(err)
		_ = f.to.write(m) // err is the better cause
		return err
	case m.Type() != want:
		return wire.OutOfOrder()
	case want == wire.TypeOpen:
		if err := f.readOpen(m); err != nil {
			return err
		}
		// Neither end has restarted, so neither would say so, and each would drop the routes that it has kept.
		if f.session.neighbor.resuming.Load() {
			m = m.WithForwardingKept()
		}
	}
	return f.write(m)
}

func (f *flow) readOpen(m wire.Message) (err error) {
	if f.open, err = m.Open(); err != nil {
		return err
	}
	// Which routes are judged, and which are signed, rests on these numbers. An operator's router has
	// a configuration of its own, which may differ.
	n := f.session.neighbor
	if want := [...]uint32{Inward: n.ASN, Outward: n.gate.ASN}[f.direction]; f.open.ASN != want {
		return wire.BadPeerAS(f.open.ASN, want)
	}
	close(f.opened)
	return nil
}
