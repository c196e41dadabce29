package rpki

import (
	"errors"
	"iter"
	"maps"
	"slices"
)

// Update stages announcements and withdrawals, for Table.Merge or Table.Apply. The zero value is empty.
// Those of one VRP or key take effect in the order in which they were staged.
type Update struct {
	vrps  [families]shards
	keys  delta[keyEntry]
	aspas map[ASN][]ASN // nil providers withdraw
}

// AnnounceVRP stages a VRP. It ignores an invalid prefix.
func (u *Update) AnnounceVRP(v VRP) {
	if v.Prefix.IsValid() {
		e := pack(v)
		u.vrps[familyOf(v.Prefix)].of(e).announced.add(e)
	}
}

// WithdrawVRP stages the removal of a VRP. It ignores an invalid prefix.
func (u *Update) WithdrawVRP(v VRP) {
	if v.Prefix.IsValid() {
		e := pack(v)
		u.vrps[familyOf(v.Prefix)].of(e).withdraw(e)
	}
}

// AnnounceKey stages a router key.
func (u *Update) AnnounceKey(k RouterKey) {
	u.keys.announced.add(keyEntry{RouterKey: k})
}

// WithdrawKey stages the removal of a router key.
func (u *Update) WithdrawKey(k RouterKey) {
	u.keys.withdraw(keyEntry{RouterKey: k})
}

// SetProviders replaces a customer's ASPA. With no providers it removes the ASPA, if there is one.
func (u *Update) SetProviders(customer ASN, providers []ASN) {
	if u.aspas == nil {
		u.aspas = map[ASN][]ASN{}
	}
	u.aspas[customer] = append([]ASN(nil), providers...)
}

// Merge returns the table that follows from the update, which is t itself if t is not nil and nothing changes.
// A record that is repeated, or not there to withdraw, changes nothing and is added to faults.
// It leaves t as it is, and uses up u.
func (t *Table) Merge(u *Update, faults *Faults) *Table {
	defer func() { *u = Update{} }()
	next := *t.orEmpty()
	changed := t == nil
	var buffer []entry
	for f := range families {
		note := func(fault Fault, e entry) { faults.Add(fault, func() string { return e.vrp(f).String() }) }
		for d := range u.vrps[f].all() {
			add, remove := d.netChange(buffer, entry.compare, next.vrps[f].has, note)
			buffer = add
			if len(add)+len(remove) > 0 {
				next.vrps[f] = next.vrps[f].apply(add, remove, 0)
				changed = true
			}
		}
	}
	add, remove := u.keys.netChange(nil, keyEntry.compare,
		func(k keyEntry) bool { return t.HasRouterKey(k.RouterKey) },
		func(fault Fault, k keyEntry) { faults.Add(fault, k.String) })
	if len(add)+len(remove) > 0 {
		next.setKeys(patch(next.keys, parseKeys(add), remove, keyEntry.compare))
		changed = true
	}
	maps.DeleteFunc(u.aspas, t.hasProviders)
	if !changed && len(u.aspas) == 0 {
		return t
	}
	next.patchASPAs(u.aspas)
	return &next
}

// Apply is Merge for an update of our own making, in which a fault is an error.
func (t *Table) Apply(u *Update) (*Table, error) {
	var faults Faults
	next := t.Merge(u, &faults)
	if len(faults) > 0 {
		return nil, errors.New(faults.Lines()[0])
	}
	return next, nil
}

// shards stages VRPs by their first byte. Applied one shard at a time, the whole RPKI is sorted within the
// processor's cache, and is never in memory twice.
type shards struct{ byByte *[256]*delta[entry] }

func (s *shards) of(e entry) *delta[entry] {
	if s.byByte == nil {
		s.byByte = new([256]*delta[entry])
	}
	d := &s.byByte[e.hi>>56]
	if *d == nil {
		*d = new(delta[entry])
	}
	return *d
}

func (s *shards) all() iter.Seq[*delta[entry]] {
	return func(yield func(*delta[entry]) bool) {
		for i := 0; s.byByte != nil && i < len(s.byByte); i++ {
			if d := s.byByte[i]; d != nil && !yield(d) {
				return
			}
		}
	}
}

type delta[T comparable] struct {
	announced blockList[T]
	withdrawn blockList[withdrawal[T]]
}

type withdrawal[T comparable] struct {
	record T
	after  int // how many announcements came before it
}

func (d *delta[T]) withdraw(x T) { d.withdrawn.add(withdrawal[T]{x, d.announced.len()}) }

// netChange empties the delta and returns its net effect, sorted. add may use the memory of buffer.
func (d *delta[T]) netChange(buffer []T, compare func(T, T) int, has func(T) bool, note func(Fault, T)) (add, remove []T) {
	announced, remove := replay(d.announced.take(buffer), d.withdrawn.take(nil), has, note)
	slices.SortFunc(announced, compare)
	slices.SortFunc(remove, compare)
	add = announced[:0]
	for _, x := range announced {
		if len(add) > 0 && x == add[len(add)-1] || has(x) {
			note(FaultDuplicate, x)
		} else {
			add = append(add, x)
		}
	}
	return add, remove
}

// replay follows each record that is withdrawn through the update, since only for those does order matter.
// It returns their net effect, with the announcements of all other records. add uses the memory of announced.
func replay[T comparable](announced []T, withdrawn []withdrawal[T], has func(T) bool, note func(Fault, T)) (add, remove []T) {
	if len(withdrawn) == 0 {
		return announced, nil
	}
	type state struct{ before, now, withdrawn bool }
	states := make(map[T]state, len(withdrawn))
	for _, w := range withdrawn {
		held := has(w.record)
		states[w.record] = state{before: held, now: held}
	}
	add = announced[:0]
	next := 0
	announceUpTo := func(end int) {
		for ; next < end; next++ {
			x := announced[next]
			switch s, followed := states[x]; {
			case !followed:
				add = append(add, x)
			case s.now:
				note(FaultDuplicate, x)
			default:
				states[x] = state{before: s.before, now: true}
			}
		}
	}
	for _, w := range withdrawn {
		announceUpTo(w.after)
		switch s := states[w.record]; {
		case s.now:
			states[w.record] = state{before: s.before, withdrawn: true}
		case s.withdrawn: // A cache that announces a record twice also withdraws it twice.
			note(FaultDuplicate, w.record)
		default:
			note(FaultUnknownWithdrawal, w.record)
		}
	}
	announceUpTo(len(announced))
	for x, s := range states {
		if s.now && !s.before {
			add = append(add, x)
		} else if s.before && !s.now {
			remove = append(remove, x)
		}
	}
	return add, remove
}

// blockList is a list that grows in blocks. One slice, grown by append to the size of the RPKI, would
// leave several times that size behind as garbage.
type blockList[T comparable] struct {
	full [][]T
	top  []T
}

const blockLen = 128

func (p *blockList[T]) add(x T) {
	if len(p.top) == blockLen {
		p.full = append(p.full, p.top)
		p.top = make([]T, 0, blockLen)
	}
	p.top = append(p.top, x)
}

func (p *blockList[T]) len() int { return len(p.full)*blockLen + len(p.top) }

// take empties the list into buffer, which it grows if need be.
func (p *blockList[T]) take(buffer []T) []T {
	all := slices.Grow(buffer[:0], p.len())
	for _, block := range append(p.full, p.top) {
		all = append(all, block...)
	}
	*p = blockList[T]{}
	return all
}
