package traffic

import (
	"time"

	"github.com/isthmus-gw/isthmus/bridge"
)

// Ten minutes are kept, in 3 KiB for each remote.
const (
	interval   = 5 * time.Second
	maxSamples = 120
	maxRemotes = bridge.MaxRemotes
)
