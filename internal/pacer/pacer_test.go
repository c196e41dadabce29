package pacer

import (
	"context"
	"runtime"
	"runtime/metrics"
	"testing"
	"time"
)

func TestOnlyAGrowingHeapOfPointersGetsMoreRoom(t *testing.T) {
	const mib = 1 << 20
	for name, c := range map[string]struct {
		before, after heap
		want          int
	}{
		"GoBGP begins to load":   {heap{live: 50 * mib}, heap{100 * mib, 80 * mib}, 240},
		"it is half done":        {heap{live: 300 * mib}, heap{512 * mib, 450 * mib}, 150},
		"it takes a second feed": {heap{live: 1500 * mib}, heap{2000 * mib, 1800 * mib}, 75},
		"it has settled":         {heap{live: 100 * mib}, heap{105 * mib, 80 * mib}, 100},
		"it lost a neighbour":    {heap{live: 900 * mib}, heap{100 * mib, 80 * mib}, 100},
		"the gate alone loads":   {heap{live: 50 * mib}, heap{100 * mib, 10 * mib}, 75},
		"garbage counts as well": {heap{live: 50 * mib}, heap{100 * mib, 400 * mib}, 300},
		"nothing is left":        {heap{}, heap{}, 100},
	} {
		if got := percent(c.before, c.after); got != c.want {
			t.Errorf("%s: GOGC is %d, want %d", name, got, c.want)
		}
	}
}

func TestTheRuntimeFollowsTheHeap(t *testing.T) {
	t.Setenv("GOGC", "")
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	Start(ctx)

	var table [][]*byte
	collectUntil := func(what string, grow bool, done func(gogc uint64) bool) {
		t.Helper()
		gogc := []metrics.Sample{{Name: "/gc/gogc:percent"}}
		for range 6 {
			if grow {
				table = append(table, make([]*byte, 1<<(19+len(table))))
			}
			runtime.GC()
			for range 200 { // the runtime gives no word of a cleanup's end
				if metrics.Read(gogc); done(gogc[0].Value.Uint64()) {
					return
				}
				time.Sleep(5 * time.Millisecond)
			}
		}
		t.Fatalf("%s, GOGC is %d", what, gogc[0].Value.Uint64())
	}
	raised, usual := func(gogc uint64) bool { return gogc > 200 }, func(gogc uint64) bool { return gogc == 100 }
	collectUntil("while the heap grows", true, raised)
	collectUntil("once it has settled", false, usual)
	collectUntil("while it grows again", true, raised)
	stop()
	collectUntil("after the stop", true, usual)
	runtime.KeepAlive(table)
}
