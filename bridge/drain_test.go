package bridge

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bridge/internal/bindtest"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

func TestADrainMovesTrafficBeforeItStopsAccepting(t *testing.T) {
	play(t, func(r *rig) {
		r.reconfigure(func(c *Config) { c.Remotes[0].Priority = 2 })
		r.bound(alpha, alphaASN, alphaNet)
		r.bound(beta, alphaASN, alphaNet)
		r.takeEvents()
		done := make(chan RemoteStatus, 1)
		go func() { done <- must(r.Drain(alpha, true)) }()
		r.wait(drainTime - time.Millisecond)
		r.wantService(alpha, tunnel.Draining)
		r.wantService(beta, tunnel.InService)
		r.wantHolding(alphaNet, "beta, alpha on standby")
		if len(done) > 0 {
			t.Error("it has returned too soon")
		}
		if status := <-done; !status.Drained || status.Reason != reasonDrained {
			t.Errorf("the remote is %+v", status)
		}
		r.wait(0)
		r.wantService(alpha, tunnel.Drained)
		r.wantHolding(alphaNet, "beta")
		r.wantEvents()

		must(r.Drain(alpha, false))
		r.wait(0)
		r.wantService(alpha, tunnel.InService)
		r.wantHolding(alphaNet, "alpha, beta on standby")
	})
}

func TestADrainOfTheGatewayWaitsForTheTrafficAndOutlivesARestart(t *testing.T) {
	play(t, func(r *rig) {
		r.both()
		done := make(chan error, 1)
		go func() { done <- r.DrainGateway(true) }()
		for range 7 {
			r.wait(time.Second)
			r.locked(func() { r.plane.packets++ })
		}
		if r.wantEvents("withdraw " + alphaNet); len(done) > 0 {
			t.Error("it has returned while packets cross")
		}
		bindtest.Check(<-done)
		for range 2 {
			r.want(alpha, alphaNet, StateAccepted, reasonGatewayDrained)
			r.wantService(alpha, tunnel.Draining)
			r.wantHolding(alphaNet, "alpha")
			r.wantHolding(homeNet, "ours")
			r.restart()
		}

		go func() { done <- r.DrainGateway(true) }()
		for len(done) == 0 {
			r.wait(time.Second)
			r.locked(func() { r.plane.packets++ })
		}
		if err := <-done; !strings.Contains(fmt.Sprint(err), "may have no other way") || !r.Status().Drained {
			t.Errorf("with traffic that stays: %v", err)
		}
		bindtest.Check(r.DrainGateway(false))
		r.wait(moment)
		r.want(alpha, alphaNet, StateAnnounced, "")
		r.wantService(alpha, tunnel.InService)
	})
}

func TestARemoteThatKeepsFlappingIsDamped(t *testing.T) {
	play(t, func(r *rig) {
		flap := func(times int, why error, every time.Duration) (withdrawals int) {
			r.takeEvents()
			for range times {
				r.locked(func() { r.fars[alpha].down = why })
				r.wait(5 * time.Second)
				r.locked(func() { r.fars[alpha].down = nil })
				r.wait(every - 5*time.Second)
			}
			return strings.Count(strings.Join(r.takeEvents(), ""), "withdraw")
		}
		r.bound(alpha, alphaASN, alphaNet)
		if planned, rare := flap(6, tunnel.ReasonRemoteDraining, 10*time.Second), flap(6, tunnel.ReasonNoPath, 2*time.Minute); planned != 6 || rare != 6 {
			t.Errorf("drains made %d withdrawals, and rare losses %d", planned, rare)
		}
		r.wait(10 * time.Minute)
		if n := flap(40, tunnel.ReasonNoProbeAnswer, 10*time.Second); n != 4 {
			t.Errorf("40 losses made %d withdrawals", n)
		}
		r.want(alpha, alphaNet, StateStandby, reasonDamped)
		r.wantHolding(alphaNet, "alpha on standby")
		wait := time.Until(r.Status().Remotes[1].DampedUntil)
		if wait < 5*time.Minute || wait > 6*time.Minute {
			t.Errorf("it is damped for %s", wait)
		}
		r.wait(wait + tickInterval)
		r.want(alpha, alphaNet, StateAnnounced, "")

		flap(2, tunnel.ReasonNoProbeAnswer, 10*time.Second)
		r.want(alpha, alphaNet, StateStandby, reasonDamped)
		must(r.Drain(alpha, false))
		r.wait(0)
		r.want(alpha, alphaNet, StateAnnounced, "")
	})
}
