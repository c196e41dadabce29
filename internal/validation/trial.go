package validation

import (
	"cmp"
	"log/slog"
	"net/netip"

	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
)

// Trial is how things would stand after a reload.
type Trial struct {
	// Validator answers as the real one then would. It has been told of no route, and stores and logs nothing.
	Validator *Validator
	// Originated are the prefixes of bgp.originate that would be in the speaker.
	Originated []netip.Prefix
	// Announced and Withdrawn count those that would enter the speaker, and leave it.
	Announced, Withdrawn int
}

// Try works out what [Revalidator.Reload] would lead to under a table, which is nil for no data. It changes nothing.
func (r *Revalidator) Try(c *config.Config, keys oa.Keys, table *rpki.Table, failOpen bool) Trial {
	r.mu.Lock()
	defer r.mu.Unlock()
	inForce := r.validator
	v := New(Config{Config: c, Save: func(oa.Records) error { return nil }, Now: inForce.now, Log: slog.New(slog.DiscardHandler)})
	v.Verifier = inForce.Verifier.Copy()
	v.Originator = inForce.Originator.Copy()
	v.table.Store(cmp.Or(table, inForce.table.Load()))
	v.failOpen.Store(failOpen)
	v.waiting.Store(table == nil && !failOpen)
	v.Verifier.Update(table, v.now())
	v.Originator.Update(table, failOpen)
	v.Originator.Advance(v.now()) // as in a reload, the data comes first
	v.reconfigure(c, keys)
	v.Originator.SetPrefixes(c.BGP.Originate, v.now())
	v.Originator.Advance(v.now())

	t := Trial{Validator: v, Withdrawn: len(r.originated)}
	keepHeld := c.BGP.ObservesEmbedded()
	v.setKeepHeld(keepHeld)
	for _, prefix := range c.BGP.Originate {
		own, _ := v.Originator.Peek(prefix)
		stays := own.Standing == oa.Waiting && r.originated[prefix]
		if !stays && !own.Standing.GoesOut() && (own.Standing != oa.Held || !keepHeld) {
			continue
		}
		t.Originated = append(t.Originated, prefix)
		if prefix.Bits() > 0 {
			v.CountOriginated(prefix, +1)
		}
		if r.originated[prefix] {
			t.Withdrawn--
		} else {
			t.Announced++
		}
	}
	return t
}
