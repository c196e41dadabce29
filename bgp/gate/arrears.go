package gate

import (
	"cmp"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/internal/wire"
)

// arrears is the routes whose changes a slow receiver has not been sent, each with whether the receiver
// has an older form of it. However often they change, it is no larger than two tables.
type arrears map[wire.NLRI]bool

func (a arrears) announce(route wire.NLRI, replaces bool) {
	if _, owed := a[route]; !owed {
		a[route] = replaces
	}
}

func (a arrears) withdraw(route wire.NLRI) {
	if has, owed := a[route]; owed && !has {
		delete(a, route)
	} else {
		a[route] = true
	}
}

// mayFallBehind reports whether to go on reading while the receiver is slow. Any other sender is slowed
// instead, but the embedded speaker would queue its changes without limit. The markers of an enhanced
// refresh, which it does not offer, would lose their place among the routes.
func (r *relay) mayFallBehind() bool {
	return r.direction == Outward && !r.Inside.InLine && !r.enhancedRefresh
}

// catchUp sends the arrears as they stand now, and then the other messages that have waited.
func (r *relay) catchUp() {
	owed, waiting := r.out.arrears, r.out.buf
	r.out.arrears, r.out.buf = nil, nil
	var routes []pending
	for route, has := range owed {
		if e, ok := r.table.get(route); ok && e.reason == Passed {
			routes = append(routes, pending{route, e.set})
		} else if has {
			r.out.withdraw(route)
		}
	}
	slices.SortFunc(routes, func(a, b pending) int { return cmp.Compare(a.set, b.set) })
	for i, p := range routes {
		e, _ := r.table.get(p.route)
		set := r.table.setOf(e)
		r.out.announce(p.route, set, treatment{e.outcome, r.signed[p.route]}.edit(set, r.gate.code()), true)
		if (i+1)%rejudgeChunk == 0 {
			r.out.flush()
		}
	}
	r.out.flush()
	r.out.buf = append(r.out.buf, waiting...)
}

// writeOrFallBehind leaves a write that is slow to end by itself, which f.behind then tells.
func (f *flow) writeOrFallBehind(r *relay) error {
	messages, done := r.out.buf, make(chan error, 1)
	go func() { done <- f.write(messages) }()
	select {
	case err := <-done:
		return err
	case <-time.After(slowWrite):
		f.behind, r.out.arrears, r.out.buf = done, arrears{}, nil
		return nil
	}
}
