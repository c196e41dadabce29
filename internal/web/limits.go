package web

import "time"

// Anybody who reaches the listener may ask, so what a request can cost the gateway is bounded.
const (
	maxScrapes = 8 // at once

	// An overview is shown again for overviewReuse times as long as it took to gather, or for minOverviewAge.
	overviewReuse  = 20
	minOverviewAge = time.Second

	// These count every other page.
	queriesPerSecond = 10
	queryBurst       = 30
	// maxWait is how long such a page waits for its turn.
	maxWait = 30 * time.Second

	// A page of paths may ask other ASes for segments.
	lookupsPerSecond = 1
	lookupBurst      = 5

	maxRows        = 100 // of one table, or one page of a list
	maxPage        = 10_000_000
	maxValueLength = 1000 // bytes of an AS path in a list, or of an attribute
	maxGraphNodes  = 40
)
