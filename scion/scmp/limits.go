package scmp

import "time"

const (
	// MaxTimeout bounds the wait for one reply.
	MaxTimeout = 10 * time.Second
	// maxProbes bounds the probes under way, each of which has a socket.
	maxProbes = 32
	// probeRate is how many probes a second are sent in all.
	probeRate = 100
	// maxStrays bounds the packets that a probe reads and finds not to be its reply.
	maxStrays = 256
	// maxBinds is how many ports are tried for one probe.
	maxBinds = 256
	// maxPacketSize is the most that an SCMP error has. Replies to our requests are shorter.
	maxPacketSize = 1232
)
