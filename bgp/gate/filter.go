package gate

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/gaissmai/bart"
)

// Filter selects routes. The zero Filter selects none.
type Filter struct {
	All bool
	// Own selects the routes that originate in the local AS.
	Own    bool
	Ranges []Range
}

// Range is the prefixes within Prefix whose length is from Min to Max.
type Range struct {
	Prefix   netip.Prefix
	Min, Max int
}

// ParseRange reads a range as in a router's prefix list: "10.0.0.0/8", "10.0.0.0/8 le 24" or
// "10.0.0.0/8 ge 16 le 24".
func ParseRange(s string) (Range, error) {
	words := strings.Fields(strings.ToLower(s))
	if len(words) == 0 {
		return Range{}, errors.New("empty prefix range")
	}
	prefix, err := netip.ParsePrefix(words[0])
	if err != nil {
		return Range{}, fmt.Errorf("%q is not a prefix range such as \"10.0.0.0/8 le 24\"", s)
	}
	if prefix != prefix.Masked() {
		return Range{}, fmt.Errorf("%s has host bits set; did you mean %s?", prefix, prefix.Masked())
	}
	r, width := Range{prefix, prefix.Bits(), prefix.Bits()}, prefix.Addr().BitLen()
	rest := words[1:]
	if n, ok := cutBound(&rest, "ge"); ok {
		r.Min, r.Max = n, width
	}
	if n, ok := cutBound(&rest, "le"); ok {
		r.Max = n
	}
	if len(rest) > 0 {
		return Range{}, fmt.Errorf("%q: only \"ge N\" and \"le N\", in that order, may follow the prefix", s)
	}
	if r.Min < prefix.Bits() || r.Min > r.Max || r.Max > width {
		return Range{}, fmt.Errorf("%q: lengths must hold %d <= ge <= le <= %d", s, prefix.Bits(), width)
	}
	return r, nil
}

func cutBound(words *[]string, name string) (int, bool) {
	if len(*words) < 2 || (*words)[0] != name {
		return 0, false
	}
	n, err := strconv.Atoi((*words)[1])
	if err == nil {
		*words = (*words)[2:]
	}
	return n, err == nil
}

func (r Range) admitsLength(p netip.Prefix) bool { return r.Min <= p.Bits() && p.Bits() <= r.Max }

// within reports whether f plainly selects nothing that other does not. It may miss that it does.
func (f Filter) within(other Filter) bool {
	if other.All || f.All || f.Own && !other.Own {
		return other.All
	}
	listed := make(map[Range]bool, len(other.Ranges))
	for _, r := range other.Ranges {
		listed[r] = true
	}
	return !slices.ContainsFunc(f.Ranges, func(r Range) bool { return !listed[r] })
}

// matcher applies a Filter, which may be replaced meanwhile.
type matcher struct{ current atomic.Pointer[filterIndex] }

// filterIndex is a Filter indexed by prefix, since one made from a routing registry has many thousands of ranges.
type filterIndex struct {
	Filter
	byPrefix bart.Table[[]Range]
}

func (f Filter) index() *filterIndex {
	x := &filterIndex{Filter: f}
	for _, r := range f.Ranges {
		x.byPrefix.Modify(r.Prefix, func(rs []Range, _ bool) ([]Range, bool) { return append(rs, r), false })
	}
	return x
}

func (f Filter) compile() *matcher {
	m := new(matcher)
	m.current.Store(f.index())
	return m
}

func (m *matcher) filter() Filter { return m.current.Load().Filter }

// replace reports whether f may select other routes than the present filter.
func (m *matcher) replace(f Filter) bool {
	if f.within(m.filter()) && m.filter().within(f) {
		return false
	}
	m.current.Store(f.index())
	return true
}

func (m *matcher) admits(p netip.Prefix, own bool) bool {
	x := m.current.Load()
	if x.All || x.Own && own {
		return true
	}
	for _, ranges := range x.byPrefix.Supernets(p) {
		if slices.ContainsFunc(ranges, func(r Range) bool { return r.admitsLength(p) }) {
			return true
		}
	}
	return false
}
