package tunnel

import "time"

// Sizes and counts.
const (
	// MTU is that of the device. A packet of this size crosses any path.
	MTU = 1500
	// MaxGateways bounds the gateways of one remote.
	MaxGateways = 16

	// maxPacket bounds an IP packet from a remote, and a SCION packet.
	maxPacket = 9216
	// minFrame is the least room for a frame that makes a path usable.
	minFrame = 256
	// Packets that wait for their next frame are bounded for each remote and in all. Past either, the oldest goes.
	maxPartialsPerRemote = 16
	maxPartials          = 2048
	// maxKeysPerRemote bounds the keys under which one remote may send. Past it, the least recently used goes.
	maxKeysPerRemote = 4 * MaxGateways
	// maxPaths bounds the paths that are known to one remote, and probedPaths those that are probed to each gateway.
	maxPaths    = 256
	probedPaths = 3

	maxGatewaysResponse = 64 << 10 // bytes
	maxPrefixEntry      = 32       // bytes for each prefix in a list; an IPv6 one takes 23
	maxRequest          = 1 << 10  // bytes
	maxErrorText        = 512      // bytes

	// icmpRate bounds the ICMP errors that we send in a second.
	icmpRate = 100
	// socketBuffer is what we ask for. Without CAP_NET_ADMIN, the kernel may grant less.
	socketBuffer = 4 << 20
)

// Keys.
const (
	// A key is replaced after rekeyTime or rekeyFrames, and is good for no more than keyLifetime or keyFrames.
	// That many frames of 1,500 bytes are within what RFC 8446, 5.5, allows AES-GCM.
	rekeyTime   = 10 * time.Minute
	keyLifetime = 30 * time.Minute
	rekeyFrames = 1 << 26
	keyFrames   = 1 << 28
	// keyIdleTime is how long a remote's key is kept after its last probe.
	keyIdleTime = time.Minute
)

// Probes.
const (
	// While a remote gets traffic, and for activeTime after, the path in use is probed every fastProbe and the
	// others every standbyProbe. Otherwise those times are idleProbe and idleStandbyProbe. A path that is down,
	// and needed, is probed every downProbe.
	fastProbe        = 50 * time.Millisecond
	standbyProbe     = 200 * time.Millisecond
	idleProbe        = 1500 * time.Millisecond
	downProbe        = time.Second
	idleStandbyProbe = 10 * time.Second
	activeTime       = 5 * time.Second
	// probeBudget bounds the probes in a second to all remotes together. Past it, all intervals stretch alike.
	probeBudget = 5000
	// Every sizeProbeEvery probes are followed by one as large as a frame.
	sizeProbeEvery = 8

	// silentProbes go unanswered before a path is left, and lostSizeProbes before its frames shrink.
	silentProbes   = 3
	lostSizeProbes = 4
	// downTime is how long a path or a remote may be silent before it is down.
	downTime = 3 * time.Second
	// A path is lossy while lossyProbes of its last lossWindow are lost.
	lossyProbes = 3
	lossWindow  = 128
)

// Choice of path.
const (
	// A path that works is left only for one that has been better for betterTime, and up for provenTime.
	betterTime = 2 * time.Second
	provenTime = 10 * time.Second
	// latencyMargin is the least gain that counts, and a tenth of the round trip must be gained too.
	latencyMargin = 5 * time.Millisecond
	// After such a change the next waits for holdDown, which doubles while changes go on.
	holdDown    = 4 * time.Second
	maxHoldDown = 5 * time.Minute
)

// Control.
const (
	// Paths and gateways are looked up at retryDelay, doubling, while a remote is not up. Once it is, the pause
	// doubles from firstRefresh to refreshTime.
	firstRefresh  = 2 * time.Second
	refreshTime   = 30 * time.Second
	retryDelay    = 250 * time.Millisecond
	maxRetryDelay = 4 * time.Second
	callTimeout   = 4 * time.Second
	// HoldTime is how long a gateway's prefix list counts.
	HoldTime = 20 * time.Second
	// expiryMargin is how long before its end a path is given up.
	expiryMargin = 10 * time.Second
	// housekeeping paces the checks of keys.
	housekeeping = time.Second
	// The kernel's routes are checked every reconcileTime to maxReconcileTime, and changed after at most maxRoutePause.
	reconcileTime    = 30 * time.Second
	maxReconcileTime = 5 * time.Minute
	maxRoutePause    = 250 * time.Millisecond
)
