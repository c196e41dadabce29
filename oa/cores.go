package oa

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// onAllCores calls work for each number below n.
func onAllCores(n int, work func(i int)) {
	var next atomic.Int64
	var wg sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), n) {
		wg.Go(func() {
			for i := int(next.Add(1) - 1); i < n; i = int(next.Add(1) - 1) {
				work(i)
				// Left to be preempted, the workers would make each step of every session wait 10 ms for a core.
				runtime.Gosched()
			}
		})
	}
	wg.Wait()
}
