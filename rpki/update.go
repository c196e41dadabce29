package rpki

import (
	"errors"
	"fmt"
	"iter"
	"slices"
)

// The ways in which an update can contradict the table that it is applied to.
var (
	ErrDuplicate = errors.New("duplicate announcement")
	ErrUnknown   = errors.New("withdrawal of an unknown record")
)

// ConflictError names the record that made Apply fail.
type ConflictError struct {
	Err    error // ErrDuplicate or ErrUnknown
	Record Data  // exactly one
}

func (e *ConflictError) Error() string {
	switch r := e.Record; {
	case len(r.VRPs) > 0:
		return fmt.Sprintf("%v: %s", e.Err, r.VRPs[0])
	case len(r.RouterKeys) > 0:
		return fmt.Sprintf("%v: %s", e.Err, r.RouterKeys[0])
	case len(r.ASPAs) > 0:
		return fmt.Sprintf("%v: ASPA of %s", e.Err, r.ASPAs[0].Customer)
	}
	return e.Err.Error()
}

func (e *ConflictError) Unwrap() error { return e.Err }

// Update stages announcements and withdrawals, for Table.Apply. The zero value is empty.
// An announcement and a withdrawal of the same VRP or key cancel out, in either order.
type Update struct {
	vrps  [families]shards
	keys  delta[keyEntry]
	aspas map[ASN][]ASN // nil providers withdraw
}

// AnnounceVRP stages a VRP that the table must not hold yet. It ignores an invalid prefix.
func (u *Update) AnnounceVRP(v VRP) {
	if v.Prefix.IsValid() {
		e := pack(v)
		u.vrps[familyOf(v.Prefix)].of(e).announced.add(e)
	}
}

// WithdrawVRP stages the removal of a VRP that the table must hold. It ignores an invalid prefix.
func (u *Update) WithdrawVRP(v VRP) {
	if v.Prefix.IsValid() {
		e := pack(v)
		u.vrps[familyOf(v.Prefix)].of(e).withdrawn.add(e)
	}
}

// AnnounceKey stages a router key that the table must not hold yet.
func (u *Update) AnnounceKey(k RouterKey) {
	u.keys.announced.add(keyEntry{RouterKey: k})
}

// WithdrawKey stages the removal of a router key that the table must hold.
func (u *Update) WithdrawKey(k RouterKey) {
	u.keys.withdrawn.add(keyEntry{RouterKey: k})
}

// SetProviders replaces a customer's ASPA. With no providers it removes the ASPA, if there is one.
func (u *Update) SetProviders(customer ASN, providers []ASN) {
	if u.aspas == nil {
		u.aspas = map[ASN][]ASN{}
	}
	u.aspas[customer] = append([]ASN(nil), providers...)
}

// Apply returns the table that follows from the whole update, or a *ConflictError.
// It leaves t as it is, and uses up u.
func (t *Table) Apply(u *Update) (*Table, error) {
	defer func() { *u = Update{} }()
	next := *t.orEmpty()
	var room []entry
	for f := range families {
		for d := range u.vrps[f].all() {
			add, remove, err := d.settle(room, entry.compare, next.vrps[f].has,
				func(e entry) Data { return Data{VRPs: []VRP{e.vrp(f)}} })
			if err != nil {
				return nil, err
			}
			next.vrps[f], room = next.vrps[f].apply(add, remove, 0), add
		}
	}
	add, remove, err := u.keys.settle(nil, keyEntry.compare,
		func(k keyEntry) bool { return t.HasRouterKey(k.RouterKey) },
		func(k keyEntry) Data { return Data{RouterKeys: []RouterKey{k.RouterKey}} })
	if err != nil {
		return nil, err
	}
	if len(add)+len(remove) > 0 {
		next.setKeys(patch(next.keys, parseKeys(add), remove, keyEntry.compare))
	}
	next.patchASPAs(u.aspas)
	return &next, nil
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

type delta[T comparable] struct{ announced, withdrawn pile[T] }

// settle empties the delta and returns its net effect, sorted. It fails on the first record that
// would be held twice, or that is not there to withdraw. add may use the memory of room.
func (d *delta[T]) settle(room []T, compare func(T, T) int, has func(T) bool, describe func(T) Data) (add, remove []T, err error) {
	announced, withdrawn := d.announced.take(room), d.withdrawn.take(nil)
	slices.SortFunc(announced, compare)
	slices.SortFunc(withdrawn, compare)
	add, remove = announced[:0], withdrawn[:0]
	difference(announced, withdrawn, compare,
		func(x T) { add = append(add, x) },
		func(x T) { remove = append(remove, x) })
	for i, x := range add {
		if i > 0 && x == add[i-1] || has(x) {
			return nil, nil, &ConflictError{ErrDuplicate, describe(x)}
		}
	}
	for i, x := range remove {
		if i > 0 && x == remove[i-1] || !has(x) {
			return nil, nil, &ConflictError{ErrUnknown, describe(x)}
		}
	}
	return add, remove, nil
}

// pile is a list that grows in blocks. One slice, grown by append to the size of the RPKI, would
// leave several times that size behind as garbage.
type pile[T comparable] struct {
	full [][]T
	top  []T
}

const pileBlock = 128

func (p *pile[T]) add(x T) {
	if len(p.top) == pileBlock {
		p.full, p.top = append(p.full, p.top), make([]T, 0, pileBlock)
	}
	p.top = append(p.top, x)
}

// take empties the pile into room, which it grows if need be.
func (p *pile[T]) take(room []T) []T {
	all := slices.Grow(room[:0], len(p.full)*pileBlock+len(p.top))
	for _, block := range append(p.full, p.top) {
		all = append(all, block...)
	}
	*p = pile[T]{}
	return all
}
