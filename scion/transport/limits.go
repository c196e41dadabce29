package transport

import "time"

// Sizes and counts.
const (
	// maxPacketSize holds a SCION packet in a jumbo frame.
	maxPacketSize = 9216
	// quicPacketSize is the least that QUIC allows, which leaves the most room for the path.
	quicPacketSize = 1200
	// maxHeaderBytes bounds the HTTP header of a request or response.
	maxHeaderBytes = 16 << 10
	// maxStreams bounds the requests that are open on one connection.
	maxStreams = 64

	// maxConnsPerAS bounds the connections of one AS that arrive over one link. The reference opens one
	// for each segment that it registers, and leaves it to time out.
	maxConnsPerAS = 512
	// maxConnsPerLink bounds those of all ASes behind one link. The neighbour's own do not count.
	maxConnsPerLink = 4096
	// maxLocalConns bounds the TCP connections from inside the AS.
	maxLocalConns = 4096
	// maxPeers bounds the connections that we keep over one link, the one-hop path apart.
	maxPeers = 4096
	// freeHandshakes is how many handshakes a second go without a proof of the source address.
	freeHandshakes = 200
)

// Times.
const (
	// A service resolution request is repeated after firstRetransmit, then at doubling intervals up to
	// lastRetransmit, until dialTimeout, which includes the handshake.
	firstRetransmit = 50 * time.Millisecond
	lastRetransmit  = 400 * time.Millisecond
	dialTimeout     = 5 * time.Second
	// fallbackDelay is how long, beyond two round trips, a server has to begin HTTP/3 before gRPC is tried too.
	fallbackDelay = 200 * time.Millisecond
	// maxSilence is how long a call waits for any packet at all, even an acknowledgement.
	maxSilence = 2 * time.Second
	// requestTimeout bounds reading a request and writing its response.
	requestTimeout = 30 * time.Second

	idleTimeout = 30 * time.Second
	keepAlive   = 10 * time.Second
	// maxUnused is how long a connection is kept for the next call. It spans several rounds of core beaconing.
	maxUnused = 5 * time.Minute
	// expiryMargin is how long before its path expires a connection is given up.
	expiryMargin = 30 * time.Second
	// oneHopExpiry is the life of a one-hop path as a hop field encodes it: 6 hours.
	oneHopExpiry = 63
)
