package bfd

import "time"

// The range and the defaults of a session's Timers.
const (
	MinInterval     = 50 * time.Millisecond
	DefaultInterval = 300 * time.Millisecond
	MaxInterval     = time.Minute

	// MinMultiplier lets a session survive one lost packet.
	MinMultiplier     = 2
	DefaultMultiplier = 3
)

const (
	// slowInterval is the least time between packets while a session is not Up (RFC 5880 section 6.8.3).
	slowInterval = time.Second
	// restartTime is how long a peer that has begun a new session has to bring it Up, at the slow pace.
	restartTime = 5 * time.Second
	// closeTime is the longest that Close waits for peers to confirm AdminDown.
	closeTime = time.Second
	// openRetry is the pause after a session's sockets could not be opened.
	openRetry = time.Second
	// maxReads is how many packets are read before the timers get their turn. A socket's default buffer holds fewer.
	maxReads = 1024
	// portTries is how many random source ports are tried.
	portTries = 64
)
