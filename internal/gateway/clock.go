package gateway

import (
	"context"
	"time"
)

// wallClock has no monotonic reading, so that a time means the same before and after it is stored.
func wallClock() time.Time { return time.Now().Round(0) }

// watchClock notices when the wall clock is set, or the machine has been suspended. Timers follow neither.
func (g *Gateway) watchClock(ctx context.Context, wall, steady time.Time) {
	for tick := time.Tick(clockPoll); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		expected := wall.Add(time.Since(steady))
		wall = g.now()
		steady = time.Now()
		if jump := wall.Sub(expected); jump.Abs() >= minClockJump {
			g.log.Warn("the clock has jumped", "by", jump.Round(time.Second))
			g.followClock()
		}
	}
}

// followClock has all that depends on the time judged again.
func (g *Gateway) followClock() {
	g.feed.RereadExport()
	if b := g.bgp.Load(); b != nil {
		b.revalidator.FollowClock()
	}
	if s := g.scion.Load(); s != nil {
		s.service().Reload()
	}
	if s := g.sispi.Load(); s != nil {
		s.Refresh()
	}
}
