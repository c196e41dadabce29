package tunnel

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/internal/wake"
)

// ErrRoutePending is Routed's answer for a prefix that the kernel has not been told of yet.
var ErrRoutePending = errors.New("its kernel route is being added")

// router keeps a kernel route to the device for each prefix that has a holder. The table decides what passes, so
// a route that is late to go lets nothing through.
type router struct {
	*shared
	device    Device
	wake      wake.Signal
	installed map[netip.Prefix]bool
	done      atomic.Pointer[routed]
}

// routed is a table whose routes are in the kernel, but for those that failed.
type routed struct {
	table  *Table
	failed map[netip.Prefix]error
}

// run goes over the whole table each time, so a large one is given longer pauses.
func (r *router) run(ctx context.Context) {
	const changeShare, reconcileShare = 4, 1000
	for due := time.NewTimer(reconcileTime); ; {
		select {
		case <-ctx.Done():
			return
		case <-due.C:
			start := time.Now()
			r.reconcile()
			r.follow(r.table.Load())
			due.Reset(min(max(reconcileTime, reconcileShare*time.Since(start)), maxReconcileTime))
		case <-r.wake:
			start := time.Now()
			r.follow(r.table.Load())
			wake.Sleep(ctx, min(changeShare*time.Since(start), maxRoutePause))
		}
	}
}

// reconcile asks the kernel what it has, since somebody may have deleted routes or set the device down.
func (r *router) reconcile() {
	found, err := r.device.routes()
	if err != nil {
		r.log.Warn("cannot list the tunnel's kernel routes", "error", err)
		return
	}
	r.installed = found
}

// follow adds before it deletes, so that a prefix which is cut up anew always has a route.
func (r *router) follow(table *Table) {
	wanted, failed := make(map[netip.Prefix]bool, len(r.installed)), map[netip.Prefix]error{}
	for p, h := range table.all().All() {
		if h.Ours || h.Holder == 0 {
			continue
		}
		for _, route := range table.routes(p) {
			if err := r.set(route, true); err != nil {
				failed[p] = fmt.Errorf("the kernel refuses a route for %s: %w", route, err)
			}
			wanted[route] = true
		}
	}
	for route := range r.installed {
		if wanted[route] {
			continue
		}
		if err := r.set(route, false); err != nil {
			r.log.Warn("cannot delete a kernel route", "prefix", route, "error", err)
		}
	}
	r.done.Store(&routed{table, failed})
	if r.routesChanged != nil {
		r.routesChanged()
	}
}

func (r *router) set(route netip.Prefix, present bool) error {
	if r.installed[route] == present {
		return nil
	}
	if err := r.device.setRoute(route, present); err != nil {
		return err
	}
	if present {
		r.installed[route] = true
	} else {
		delete(r.installed, route)
	}
	return nil
}

func (r *router) routed(p netip.Prefix) error {
	done := r.done.Load()
	if done == nil || done.table.Get(p).Holder == 0 {
		return ErrRoutePending
	}
	return done.failed[p]
}
