package httplimit

import (
	"context"
	"time"

	"golang.org/x/time/rate"
)

// Budget runs calls one at a time, and rests between them once they have had their share of the time. It is
// for reads whose cost grows with the tables.
type Budget struct {
	turn chan struct{}
	// credit is in microseconds.
	credit *rate.Limiter
	strict bool
}

// NewBudget returns a Budget that has saved all it can.
func NewBudget() *Budget {
	return &Budget{
		turn:   make(chan struct{}, 1),
		credit: rate.NewLimiter(rate.Limit(budgetPerSecond.Microseconds()), int(maxCharge.Microseconds())),
	}
}

// NewStrictBudget returns a Budget that charges a call in full, however long the next must then wait. It is for callers
// who can choose a costly read, and who give Do a deadline.
func NewStrictBudget() *Budget {
	b := NewBudget()
	b.strict = true
	return b
}

// Do calls read in its turn, unless ctx ends first.
func (b *Budget) Do(ctx context.Context, read func()) error {
	select {
	case b.turn <- struct{}{}:
		defer func() { <-b.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := b.credit.Wait(ctx); err != nil {
		return err
	}
	start := time.Now()
	read()
	charge := time.Since(start)
	if !b.strict {
		charge = min(charge, maxCharge)
	}
	for ; charge > 0; charge -= maxCharge {
		// As of the start, or the time that the read took would pay for it.
		b.credit.ReserveN(start, int(min(charge, maxCharge).Microseconds()))
	}
	return nil
}
