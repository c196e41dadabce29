package api

// DumpRoutes sends the routes that a request selects as an MRT file. It ignores Offset and Limit.
var DumpRoutes = Stream[RoutesRequest, DumpPiece]{"DumpRoutes"}

// DumpPiece is the next bytes of an MRT file, and the totals so far.
type DumpPiece struct {
	Data []byte `json:"data"`
	DumpTotals
}

// DumpTotals counts the routes of a dump.
type DumpTotals struct {
	Routes int `json:"routes"`
	// TooLarge counts those that are left out, since MRT has no room for their attributes.
	TooLarge int `json:"too_large"`
}
