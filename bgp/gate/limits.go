package gate

import "time"

const (
	// DefaultPrefixLimit is how many routes of one family a neighbour may send, unless it has its own limit.
	DefaultPrefixLimit = 4_000_000
	// prefixLimitIdle is how long a neighbour that broke its limit is turned away.
	prefixLimitIdle = 5 * time.Minute

	// maxConnections is per neighbour. A collision takes two; the rest allow for ones that are closing.
	maxConnections = 8
	// queueBatches is how many reads, of at most 64 KiB, wait in one direction before the sender is slowed.
	queueBatches = 16
	// keptOutput is the most bytes that a direction keeps for its next write.
	keptOutput = 1 << 20
	// slowWrite is how long a router that must not block waits for a write to the neighbour.
	slowWrite = 100 * time.Millisecond
	// maxScopes is how many scopes may wait in one direction. Further ones become one for the whole table.
	maxScopes = 64

	// StallTime is how long one step of work may take, waits for a peer aside, before it counts as stalled.
	StallTime = 30 * time.Second

	dialTimeout = 10 * time.Second
	// firstDialPause doubles after each dial that leads to no session, up to the neighbour's ConnectRetry.
	firstDialPause = time.Second
	// acceptRetry is the pause after a failed accept, such as when descriptors have run out.
	acceptRetry = time.Second
	// errorWait is the longest that routers stay Idle after a NOTIFICATION, by default.
	errorWait = 5 * time.Minute
	// openTimeout ends a connection that has not become a session (RFC 4271 section 8.2.2).
	openTimeout = 4 * time.Minute
	// silentHoldTimes is after how many hold times the gate gives up on a silent peer. The other
	// peer has long done so, but its NOTIFICATION may be stuck behind what the silent one has not read.
	silentHoldTimes = 2
	// sendHoldTime ends a session whose peer takes nothing for so long (RFC 9687).
	sendHoldTime = 8 * time.Minute
	// linger is how long a closing connection may take to deliver its last message.
	linger = time.Second
	// bfdLinger takes its place, after a BFD failure, toward the end that can still be reached.
	bfdLinger = 10 * time.Second
	// administrativeLinger does so after a shutdown or reset. A busy end that missed the Cease would keep stale routes.
	administrativeLinger = 10 * time.Second
	// settleTime is how long the router must be quiet after a wait, before its older End-of-RIB follows.
	// Under steady churn it never is, so End-of-RIB follows after maxSettles of those anyway.
	settleTime = time.Second
	maxSettles = 120
	// staleTime is how long a new session has for its End-of-RIB (RFC 4724 section 4.2). Restarting routers defer theirs
	// for up to 6 minutes. staleRetry is the pause while the gate may not yet send one in its place.
	staleTime  = 10 * time.Minute
	staleRetry = 10 * time.Second
)
