package speaker

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"github.com/osrg/gobgp/v4/api"

	"github.com/isthmus-gw/isthmus/bgp/gate"
)

// Change is a new list of neighbours. It is made in step with the gate's, one at a time. A neighbour
// that differs gets a new inside leg, so the gate resets its session.
type Change struct {
	speaker       *Speaker
	before, after peers
}

// Plan changes nothing yet.
func (s *Speaker) Plan(neighbors []Neighbor) *Change {
	return &Change{s, s.peers, s.aliases.assign(s.peers, neighbors)}
}

// Inside is the speaker's, as it will be.
func (c *Change) Inside(neighbor netip.Addr) gate.Inside { return c.speaker.inside(c.after[neighbor]) }

// Prepare does all that can fail. No session notices. Unless it fails, Apply or Abort must follow.
func (c *Change) Prepare(ctx context.Context, g *gate.Change) error {
	return await(c.speaker.abandoned, func() error { return c.speaker.addDisabled(ctx, c.after.without(c.before), g.ViaPort) })
}

// Abort undoes Prepare.
func (c *Change) Abort(ctx context.Context) error {
	return await(c.speaker.abandoned, func() error { return c.speaker.remove(ctx, c.after.without(c.before)) })
}

// Apply follows the gate's. resend are the neighbours that must be sent their routes again.
func (c *Change) Apply(ctx context.Context, resend []netip.Addr) error {
	s := c.speaker
	s.peers = c.after
	return await(s.abandoned, func() error {
		err := errors.Join(s.remove(ctx, c.before.without(c.after)), s.enable(ctx, c.after.without(c.before)))
		for _, neighbor := range resend {
			err = errors.Join(err, s.failed("send routes again to", c.after[neighbor], s.server.ResetPeer(ctx, &api.ResetPeerRequest{
				Address: c.after[neighbor].alias().String(), Soft: true, Direction: api.ResetPeerRequest_DIRECTION_OUT,
			})))
		}
		return err
	})
}

func (s *Speaker) remove(ctx context.Context, all peers) (err error) {
	for _, p := range all {
		err = errors.Join(err, s.failed("remove", p, s.server.DeletePeer(ctx, &api.DeletePeerRequest{Address: p.alias().String()})))
	}
	return err
}

// failed puts an error of GoBGP's, if there is one, in the operator's terms.
func (s *Speaker) failed(action string, p peer, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s neighbour %s: %s", action, p.Address, s.aliases.hide(err.Error()))
}
