package bmp

import "time"

const (
	// MaxStations is how many stations a config may name.
	MaxStations = 8
	// MaxBacklog is how many bytes of changes may wait for one station.
	MaxBacklog = 64 << 20
	// maxPeerEvents is how many Peer Up and Peer Down messages may wait for one station, beyond those with which it begins.
	maxPeerEvents = 1 << 14
	// StallTime ends the session of a station that takes nothing for so long.
	StallTime = time.Minute

	// writeSize is how many bytes of messages are gathered for one write.
	writeSize = 256 << 10
	// gatherTime is how long changes gather between two looks at the tables, which saves wake-ups and writes.
	gatherTime = 20 * time.Millisecond
	// maxGroup is how many routes are gathered before they are packed.
	maxGroup = 1024

	dialTimeout = 10 * time.Second
	// The pause between dials doubles from firstRetry to lastRetry, until a session has lasted for steadyTime.
	firstRetry = time.Second
	lastRetry  = 30 * time.Second
	steadyTime = time.Minute
	// linger is how long a station has to take its last messages.
	linger = time.Second
)
