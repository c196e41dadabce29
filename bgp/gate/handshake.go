package gate

import (
	"bytes"
	"context"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// handshake passes on the OPEN and the first KEEPALIVE, and returns the messages that were read with them. It waits for
// the other end's OPEN, without which no UPDATE can be parsed. It does not wait for the other end's KEEPALIVE: if that
// never comes, this sender's NOTIFICATION must get through.
func (f *flow) handshake(ctx context.Context) (rest wire.Batch, err error) {
	for _, want := range []wire.Type{wire.TypeOpen, wire.TypeKeepalive} {
		if len(rest) == 0 {
			rest, err = f.nextBatch(ctx)
			if err != nil {
				return nil, err
			}
		}
		var m wire.Message
		m, rest = rest.Cut()
		if err := f.passHandshake(m, want); err != nil {
			return nil, err
		}
	}
	f.unhandled.Add(1) // for rest, as for any batch
	close(f.confirmed)
	select {
	case <-f.opposite().opened:
		return rest, nil
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

func (f *flow) opposite() *flow { return f.session.flows[1-f.direction] }

func (f *flow) nextBatch(ctx context.Context) (wire.Batch, error) {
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

func (f *flow) passHandshake(m wire.Message, want wire.Type) error {
	if err := m.CheckLen(wire.Options{}); err != nil {
		return err
	}
	switch {
	case m.Type() == wire.TypeNotification:
		err := f.session.relayed(m)
		f.setCause(err)
		_ = f.to.write(m) // err is the better cause
		return err
	case m.Type() != want:
		return wire.OutOfOrder()
	case want == wire.TypeOpen:
		if err := f.readOpen(m); err != nil {
			return err
		}
		f.openReceived = bytes.Clone(m)
		m = f.editOpen(m)
		f.openSent = bytes.Clone(m)
	}
	return f.write(m)
}

func (f *flow) readOpen(m wire.Message) (err error) {
	f.open, err = m.Open()
	if err != nil {
		return err
	}
	// A reload either comes before these checks, or finds the OPEN read and repeats them.
	n := f.session.neighbor
	n.gate.pause.RLock()
	defer n.gate.pause.RUnlock()
	c := n.config()
	// Which routes are validated, and which are signed, rests on these numbers. The router's own config may differ.
	if want := [...]uint32{policy.In: c.ASN, policy.Out: c.Policy.ASN}[f.direction]; f.open.ASN != want {
		return wire.BadPeerAS(f.open.ASN, want)
	}
	if err := f.checkRole(c); err != nil {
		return err
	}
	if err := f.chooseFamilies(c); err != nil {
		return err
	}
	f.addedRole = f.roleToAdd(c)
	close(f.opened)
	return nil
}

func (f *flow) hasOpened() bool {
	select {
	case <-f.opened:
		return true
	default:
		return false
	}
}
