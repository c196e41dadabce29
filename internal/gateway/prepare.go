package gateway

import (
	"net/netip"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/gate"
)

var _ gate.OwnPreparer = (*judge)(nil)

func (j *judge) PrepareOwn(prefixes []netip.Prefix) { j.originator.Prepare(prefixes, time.Now()) }
