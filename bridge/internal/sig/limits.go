package sig

import "time"

const (
	// MaxRemoteSIGs is how many the reference can tell apart: its session ID has eight bits.
	MaxRemoteSIGs = 256
	// prefixesPerLine keeps a line far below the 64 KiB at which the reference gives up.
	prefixesPerLine = 128
	// maxEntries keeps a policy within maxPage. Each advertised prefix counts once for each remote.
	maxEntries = 1_000_000
	maxPage    = 64 << 20 // bytes of a file or a status page
	maxOutput  = 512      // bytes of the reload command's output that are shown

	// The SIG is asked for its routes every pollInterval, and is down after downAfter without an answer.
	pollInterval = time.Second
	pageTimeout  = 3 * time.Second
	downAfter    = 4 * time.Second

	// checkInterval is how often the files and the policy in force are compared with what they should be.
	checkInterval = 5 * time.Second
	// reloadPause follows each reload, so that no remote can keep the SIG reloading.
	reloadPause    = time.Second
	commandTimeout = 10 * time.Second
	confirmTimeout = 5 * time.Second
	confirmPoll    = 50 * time.Millisecond
)
