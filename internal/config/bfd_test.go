package config

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/bfd"
	"github.com/isthmus-gw/isthmus/bgp/gate"
)

func TestBFDKeys(t *testing.T) {
	usual := bfd.Timers{Interval: 300 * time.Millisecond, Multiplier: 3}
	oneHop := gate.BFD{Timers: usual}
	multihop := gate.BFD{Timers: usual, Multihop: true}
	for more, want := range map[string][2]gate.BFD{
		"":                            {},
		"bfd = true":                  {oneHop},
		"bfd = true\nmultihop = true": {multihop},
		"bfd = true\nmultihop = true\nbfd_multihop = false":                 {oneHop},
		"bfd = true\nbfd_interval = \"1s\"\nbfd_multiplier = 5":             {{Timers: bfd.Timers{Interval: time.Second, Multiplier: 5}}},
		`router = { address = "10.0.0.1", via = "10.0.0.2", bfd = true }`:   {1: oneHop},
		`router = { address = "127.0.0.1", via = "127.0.1.2", bfd = true }`: {1: multihop},
	} {
		if n := mustLoad(t, neighbor+more).BGP.Neighbors[0]; [2]gate.BFD{n.BFD, n.RouterBFD} != want {
			t.Errorf("with %q: %+v and %+v", more, n.BFD, n.RouterBFD)
		}
	}
	if c := mustLoad(t, neighbor+"bfd_multiplier = 5"); !strings.Contains(fmt.Sprint(c.Warnings), "no effect without bfd") {
		t.Errorf("the warnings are %v", c.Warnings)
	}
}

func TestBadBFDKeysAreRefused(t *testing.T) {
	for more, want := range map[string]string{
		`bfd_interval = "10ms"`: "from 50ms to 1m",
		`bfd_interval = 50`:     "needs a unit",
		`bfd_interval = 300`:    "needs a unit",
		`bfd_multiplier = 1`:    "from 2 to 255",
	} {
		if _, err := loadIn(t, t.TempDir(), neighbor+"bfd = true\n"+more); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("with %s: got %v, want %q in it", more, err, want)
		}
	}
}
