package config

import (
	"math"

	"github.com/isthmus-gw/isthmus/bgp/bfd"
	"github.com/isthmus-gw/isthmus/bgp/gate"
)

// readBFD reads the keys that a neighbour and its router have alike. multihop is the default of bfd_multihop.
func readBFD(s *section, multihop bool) gate.BFD {
	b := gate.BFD{
		Timers: bfd.Timers{
			Interval:   one(s, "bfd_interval", bfd.DefaultInterval, duration(bfd.MinInterval, bfd.MaxInterval)),
			Multiplier: one(s, "bfd_multiplier", bfd.DefaultMultiplier, number[uint8](bfd.MinMultiplier, math.MaxUint8)),
		},
		Multihop: one(s, "bfd_multihop", multihop, boolean),
	}
	// Other routers take milliseconds here, and a bare 50 would be as many seconds.
	if s.has("bfd_interval") && bareSeconds.MatchString(word(s.get("bfd_interval").text)) {
		s.fail("bfd_interval", `needs a unit, as in "300ms"`)
	}
	if one(s, "bfd", false, boolean) {
		return b
	}
	for _, key := range []string{"bfd_interval", "bfd_multiplier", "bfd_multihop"} {
		if s.has(key) {
			s.warn(key, "has no effect without bfd = true")
		}
	}
	return gate.BFD{}
}
