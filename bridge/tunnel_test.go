package bridge

import (
	"errors"
	"reflect"
	"testing"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

func (r *rig) currentPlane() (p *plane) {
	r.locked(func() { p = r.plane })
	return p
}

func TestAReloadKeepsTheTunnel(t *testing.T) {
	play(t, func(r *rig) {
		r.both()
		before := r.currentPlane()
		all, own := tunnel.Filter{Deny: []addr.IA{beta}}, tunnel.Filter{Allow: []addr.IA{alpha}}
		r.locked(func() { before.rekeys, r.topology = 0, newTopology(30056) })
		r.reconfigure(func(c *Config) {
			c.Tunnel = &Tunnel{ID: "sig1", Device: DefaultDevice}
			c.Filter, c.Remotes[0].Filter, c.Remotes[0].Prefer, c.Remotes[1].Plain = all, own, tunnel.PreferHops, true
		})
		r.wantEvents()
		r.locked(func() {
			want := tunnel.Remote{IA: alpha, Filters: []tunnel.Filter{all, own}, Prefer: tunnel.PreferHops, PrefixLimit: 1000, Interval: DefaultInterval}
			if r.plane != before || before.rekeys != 1 || !reflect.DeepEqual(before.remotes[alpha], want) || !before.remotes[beta].Plain {
				t.Errorf("after %d changes of keys, the remotes are %+v", before.rekeys, before.remotes)
			}
		})
	})
}

func TestTheTunnelIsReopenedWhenItMustBe(t *testing.T) {
	for name, cause := range map[string]func(*rig){
		"another device":      func(r *rig) { r.reconfigure(func(c *Config) { c.Tunnel = &Tunnel{Device: "other"} }) },
		"another address":     func(r *rig) { r.change(func() { r.topology = newTopology(30057) }) },
		"the device has gone": func(r *rig) { r.change(func() { r.plane.err = errors.New("bad file descriptor") }) },
	} {
		t.Run(name, func(t *testing.T) {
			play(t, func(r *rig) {
				r.both()
				before := r.currentPlane()
				cause(r)
				if now := r.currentPlane(); now == before || now.local != *r.config.Tunnel || now.config.Gateway.Data != r.topology.Gateways[0].Data {
					t.Errorf("the tunnel has %+v and %+v", now.local, now.config.Gateway)
				}
				r.want(alpha, alphaNet, StateAnnounced, "")
				r.wantHolding(homeNet, "ours")
			})
		})
	}
}

func TestATunnelThatCannotBeOpenedIsTriedAgain(t *testing.T) {
	play(t, func(r *rig) {
		r.both()
		r.locked(func() { r.noDevice = true })
		r.config.Tunnel = &Tunnel{Device: "other"}
		if r.Reconfigure(r.load()) == nil {
			t.Error("the reload has no error")
		}
		for range 2 {
			r.wait(3 * reopenPause)
			r.want(alpha, alphaNet, StateAccepted, reasonTunnelDown)
			if s := r.Status().Tunnel; s.Up || s.Error != "operation not permitted" {
				t.Errorf("the tunnel is %+v", s)
			}
			r.restart()
		}
		r.change(func() { r.noDevice = false })
		r.want(alpha, alphaNet, StateAnnounced, "")
	})
}

func TestWithoutATunnelABridgeObservesOrServesItsBindings(t *testing.T) {
	play(t, func(r *rig) {
		r.config.Tunnel, r.config.Observe = nil, true
		r.restart()
		r.bound(alpha, alphaASN, alphaNet)
		r.want(alpha, alphaNet, StateAccepted, reasonObserving)

		r.config.Observe, r.config.Remotes = false, nil
		r.advertise()
		r.wantAlert("")
		if o := must(parseOffer(r.Offer())); len(o.bindings) != 1 || r.currentPlane().config.Gateway != nil || r.Status().Tunnel != nil {
			t.Errorf("the offer is %+v, and the tunnel %+v", o, r.Status().Tunnel)
		}
	})
}
