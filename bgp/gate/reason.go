package gate

// Reason says why a route did not cross the gate.
type Reason uint8

// The reasons. Passed is the lack of one.
const (
	Passed Reason = iota
	Waiting
	Judged // refused by the Judge, which has the details
	ImportFilter
	ExportFilter
	ASLoop
	ReflectionLoop
	NoSequence
	BadNextHop
	NoNextHop
	TooLarge
	NoBridge // learned from SCION, and the neighbour does not take such routes
	reasons
)

func (r Reason) String() string {
	return [...]string{
		Passed:         "passed",
		Waiting:        "waiting",
		Judged:         "judged",
		ImportFilter:   "import-filter",
		ExportFilter:   "export-filter",
		ASLoop:         "as-loop",
		ReflectionLoop: "reflection-loop",
		NoSequence:     "no-as-sequence",
		BadNextHop:     "bad-next-hop",
		NoNextHop:      "no-next-hop",
		TooLarge:       "too-large",
		NoBridge:       "no-bridge",
	}[r]
}

func (a Action) reason() Reason { return [...]Reason{Pass: Passed, Refuse: Judged, Wait: Waiting}[a] }
