package rib

const (
	// SweepStep is how many routes one step of a sweep returns. A scope with no more routes overtakes a running sweep.
	SweepStep = 2048
	// costlyPerStep is how many of them may need a signature checked.
	costlyPerStep = 256
	// sweepWalks is in how many parts a sweep gathers a whole table. Each part costs a walk.
	sweepWalks = 16
	// MaxScope is the number of prefixes beyond which one walk of the table is cheaper than a search for each.
	MaxScope = 1 << 16
	// readChunk is how many routes are read for another goroutine under one hold of the mutex.
	readChunk = 512
	// dumpPart is the most routes in one part of a follower's dump.
	dumpPart = 1 << placeBits
	// A table is busy once its changes take one part in busyShare of a backlog's limit. The others are not dumped again.
	busyShare = 4096
	// PrefetchRoutes is for how many routes memory is fetched at once.
	PrefetchRoutes = 32
)
