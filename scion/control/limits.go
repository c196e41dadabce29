package control

import (
	"time"

	"golang.org/x/time/rate"

	"github.com/isthmus-gw/isthmus/scion/renewal"
)

// quota is what one AS may ask of one kind of RPC, over one link.
type quota struct {
	rate  rate.Limit // requests a second
	burst int
	open  int // requests under way, which with size bounds the memory that slow ones can hold
	size  int // bytes in a request
}

// The burst of beacons holds two rounds of the draft's heaviest case. The rate bears the reference's 20
// for each origin every 5 s, up to 250 origins.
var defaultQuotas = map[Activity]quota{
	BeaconReceived:       {1000, 10000, 256, 128 << 10},
	RegistrationReceived: {100, 1000, 64, 256 << 10},
	LookupAnswered:       {200, 1000, 256, 1 << 10},
	TrustServed:          {500, 5000, 256, 1 << 10},
	DiscoveryServed:      {100, 1000, 64, 1 << 10},
	BindingsServed:       {10, 100, 16, 1 << 10},
	RenewalServed:        {1, 10, 10, renewal.MaxSize + 1<<10},
	SiblingReceived:      {100, 1000, 1, 4 << 20},
}

const (
	// linkFactor is how many quotas all the ASes behind one link have together, and so has a host of ours.
	linkFactor = 10
	// maxBuckets bounds the callers whose rate is tracked. Past it, only their link's is.
	maxBuckets = 1 << 16

	maxLookupResponse = 16 << 20 // bytes
	maxResponse       = 4 << 20  // bytes, of any other RPC
	maxFetchedChains  = 32       // taken from one response
	maxFetchedTRCs    = 32       // updates fetched for one chain
	maxErrorText      = 512      // bytes of an error that are logged or shown

	parallelBeacons       = 8    // in flight on one link
	parallelRegistrations = 64   // in flight to all core ASes
	localBatch            = 1024 // segments that are stored in one transaction
	maxAttempts           = 3    // in one round, for a beacon or segment that is refused

	maxOutbox     = 1 << 16 // beacons and segments that wait for a sibling; past it, the sibling is sent all
	maxUpdateSize = 1 << 20 // bytes of them in one message
)

const (
	defaultIntraISD   = 5 * time.Second
	defaultCore       = time.Minute
	minInterval       = 100 * time.Millisecond
	defaultCALifetime = 72 * time.Hour

	rpcTimeout = 10 * time.Second
	retryDelay = 500 * time.Millisecond
	// updatePause lets beacons gather between two messages to a sibling.
	updatePause = 10 * time.Millisecond
	// housekeeping is how often the directory is read again and what has expired is dropped.
	housekeeping = 10 * time.Second
	// settleTime lets a key or chain that has gone from the directory come back, as it does when it is replaced.
	settleTime = time.Second
	// trcNotice is how long before its end a TRC raises an alert. An update takes a ceremony.
	trcNotice = 30 * 24 * time.Hour
	// logInterval is the least time between two log lines for one activity and reason.
	logInterval = time.Minute

	// A failed renewal is repeated after retryDelay, and then at doubling intervals up to renewalPause,
	// which also follows a success.
	renewalPause = time.Minute
	renewalPaths = 3 // tried in one attempt
)
