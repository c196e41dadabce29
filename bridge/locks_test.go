package bridge

import (
	"net/netip"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/rpki"
)

// Each call to the router, and each call for keys to sign or verify with, reads the bridge from the calling
// goroutine. That takes every lock, and so would never return if the caller held one.
func TestNoLockIsHeldWhileTheRouterIsAskedOrASignatureChecked(t *testing.T) {
	watchdog := time.AfterFunc(time.Minute, func() { panic("the bridge called out with a lock held") })
	defer watchdog.Stop()
	play(t, func(r *rig) {
		calls := map[string]int{}
		r.change(func() {
			r.called = func(method string) {
				r.Status()
				r.Claims(netip.Prefix{})
				must(r.Paths(0))
				r.locked(func() { calls[method]++ })
			}
		})
		r.reconfigure(func(c *Config) { c.Bindings = []string{r.file(r.world.Half(r.world.Statement(home, homeASN)).Raw)} })
		r.bound(alpha, alphaASN, alphaNet)
		r.want(alpha, alphaNet, StateAnnounced, "")
		r.wait(reconcileInterval)
		r.setTable(rpki.NewTable(rpki.Data{}))
		r.locked(func() {
			for _, method := range []string{"Trust", "Signer", "Judge", "Originates", "Candidates", "Originated", "Announce", "Withdraw", "Announced"} {
				if calls[method] == 0 {
					t.Errorf("%s was never called", method)
				}
			}
		})
	})
}

func TestASlowCheckOfAnOfferNeitherHoldsUpNorUndoesAWithdrawal(t *testing.T) {
	play(t, func(r *rig) {
		r.bound(alpha, alphaASN, alphaNet)
		h := r.arbiter.remote(alpha).holder
		slow, paused, done := true, make(chan struct{}), make(chan struct{})
		r.locked(func() {
			r.called = func(method string) { // by now the check has read the RPKI data
				first := false
				r.locked(func() { first, slow = slow, false })
				if first {
					<-paused
				}
			}
		})
		go func() {
			h.update(func(*credentials) {})
			close(done)
		}()
		r.wait(0)
		r.setTable(rpki.NewTable(rpki.Data{VRPs: []rpki.VRP{vrp(alphaNet, 24, alphaASN)}}))
		r.want(alpha, alphaNet, StateRefused, binding.ReasonUnknownKey)
		close(paused)
		<-done
		if h.current.Load().bound() {
			t.Error("the verdict from the older data stands")
		}
	})
}
