package gateway

import (
	"context"
	"sync"
	"sync/atomic"
)

// side is the part of the gateway that one section of the config turns on. It is opened, which claims its ports and does
// all else that can fail, unnoticed by any peer. Then it is started, unless the reload is refused. Either way it is closed.
type side interface {
	start()
	close()
}

// opening is the step that puts a side which has just been opened into its slot.
func opening[S any, P interface {
	*S
	side
}](slot *atomic.Pointer[S], opened P) step {
	return step{abort: opened.close, apply: func() {
		slot.Store(opened)
		opened.start()
	}}
}

// closing is the step that empties a slot. A request that already has the side may go on reading it.
func closing[S any, P interface {
	*S
	side
}](slot *atomic.Pointer[S]) step {
	return step{release: func() { P(slot.Swap(nil)).close() }}
}

// cleanup is a stack of functions that undo something.
type cleanup []func()

func (c *cleanup) add(undo func()) { *c = append(*c, undo) }

// run calls each once, the last first.
func (c *cleanup) run() {
	for len(*c) > 0 {
		last := len(*c) - 1
		(*c)[last]()
		*c = (*c)[:last]
	}
}

// background runs work until the function that it returns is called, which waits for it.
func background(work func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() { work(ctx) })
	return func() {
		cancel()
		wg.Wait()
	}
}
