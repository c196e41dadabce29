package topology

import "time"

const (
	// MaxFileSize bounds topology.json and the files that are searched for settings, in bytes.
	// An AS with 1,000 interfaces needs about 300 KB.
	MaxFileSize = 16 << 20
	// maxDepth bounds the nesting of topology.json, which needs 6 levels.
	maxDepth = 16
	// maxNotes bounds the unknown keys of topology.json.
	maxNotes = 4096
	// resolveTimeout bounds the lookups of all its host names together. It leaves time for a second name server.
	resolveTimeout = 10 * time.Second
	// minMTU is the least that SCION asks of a link.
	minMTU = 1232
	// minMasterKeySize is the size of the AES key that is derived from it.
	minMasterKeySize = 16
)
