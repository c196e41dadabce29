package bridge

import "time"

const (
	// MaxRemotes bounds the remotes in a config.
	MaxRemotes = 4096
	// DefaultPrefixLimit is how many prefixes a remote may claim, unless it has a limit of its own.
	DefaultPrefixLimit = 1000
	// MaxPrefixes bounds that limit, and what we advertise. Their attestations must fit one answer.
	MaxPrefixes = 20_000

	maxBindings      = 32   // that one ISD-AS offers
	maxAttestation   = 160  // bytes; one on P-256 has at most 112
	maxListedROAs    = 1000 // for one entry of the trust map
	maxGone          = 1000 // claims that are remembered of one ISD-AS
	maxHostAddresses = 64   // that are remembered of one name in the underlay
	maxErrorText     = 512  // bytes
	// settleBatch is how many prefixes are decided before the next look at RPKI.
	settleBatch = 4000
)

// Asking.
const (
	// DefaultInterval is how often a remote is asked, as a stock SIG does.
	DefaultInterval = 5 * time.Second
	// MaxInterval leaves room for retries while a prefix list counts.
	MaxInterval = 5 * time.Second
	// retryDelay comes before the next path is tried.
	retryDelay = time.Second
	// The names in the underlay are looked up every lookupInterval. At a start, packets wait for that.
	lookupInterval = 30 * time.Second
	lookupTimeout  = time.Second
)

// Moving traffic.
const (
	// withdrawalTime is how long packets still cross after their route has left BGP.
	withdrawalTime = 3 * time.Second
	// drainTime lets a remote learn of a drain, and then take its own withdrawalTime.
	drainTime = 6 * time.Second
	// A gateway is drained once no packet has crossed for quietTime. An idle remote takes as long to learn of it.
	quietTime    = 2 * time.Second
	drainTimeout = 20 * time.Second

	// Four losses within about a minute suppress a remote for two minutes, and more for up to six.
	penaltyHalfLife = 2 * time.Minute
	suppressPenalty = 3.25
	reusePenalty    = 2
	maxPenalty      = 16
)

// Restarting.
const (
	// staleTime is how long a prefix of the last run waits for its BGP route: the usual restart time of RFC 4724.
	staleTime = 2 * time.Minute
	// recoveryTime is how long End-of-RIB waits for remotes that do not answer.
	recoveryTime = 10 * time.Second
	// repositoriesWait is how long the tunnel waits at most for the validation that our own checklist needs.
	repositoriesWait = 10 * time.Minute
	// These are the least times between two writes of a remote's snapshot, and of ours.
	snapshotPause    = time.Minute
	ownSnapshotPause = 5 * time.Second
)

// Housekeeping.
const (
	// bindingNotice is how long before its end a binding raises an alert.
	bindingNotice = 14 * 24 * time.Hour
	// goneTime is how long a claim is remembered.
	goneTime = 24 * time.Hour

	// tickInterval paces all that no event announces: expiries, TRC updates and our own BGP routes.
	tickInterval = time.Second
	passPause    = 100 * time.Millisecond
	scanInterval = 30 * time.Second
	reopenPause  = 5 * time.Second
	// reverifyInterval is the longest that a binding's verdict stands without an event.
	reverifyInterval = time.Minute
	// Routes from SCION are checked against the clock and our own routes every pollInterval, and against the speaker
	// every reconcileInterval. Neither asks about all of them more often than once in sweepTimePerRoute for each.
	pollInterval      = 5 * time.Second
	reconcileInterval = 30 * time.Second
	sweepTimePerRoute = 3 * time.Millisecond
)
