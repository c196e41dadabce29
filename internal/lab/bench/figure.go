package bench

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Figure is one measurement of ours, most often beside another.
type Figure struct {
	What  string  `json:"what"`
	Unit  string  `json:"unit"`
	Value float64 `json:"value"`
	// Against names what Base was measured on. Ratio is Value over Base.
	Against string  `json:"against,omitempty"`
	Base    float64 `json:"base,omitzero"`
	Ratio   float64 `json:"ratio,omitzero"`
	// AtMost or AtLeast is the target for Ratio or, if there is none, for Value.
	AtMost  *float64 `json:"at_most,omitempty"`
	AtLeast *float64 `json:"at_least,omitempty"`
	// Met is nil for a figure without a target, and below full size.
	Met *bool `json:"met,omitempty"`
}

func (f Figure) against(name string, base float64) Figure {
	f.Against, f.Base, f.Ratio = name, base, f.Value/base
	return f
}

func (f Figure) atMost(limit float64) Figure {
	f.AtMost = &limit
	return f
}

func (f Figure) atLeast(limit float64) Figure {
	f.AtLeast = &limit
	return f
}

func (f *Figure) judge(fullSize bool) {
	x := f.Value
	if f.Against != "" {
		x = f.Ratio
	}
	switch {
	case !fullSize:
	case f.AtMost != nil:
		f.Met = new(x <= *f.AtMost)
	case f.AtLeast != nil:
		f.Met = new(x >= *f.AtLeast)
	}
}

// Missed reports whether the figure falls short of its target.
func (f Figure) Missed() bool { return f.Met != nil && !*f.Met }

func (f Figure) String() string {
	s := fmt.Sprintf("%-42s %s", f.What, f.amount(f.Value))
	if f.Against != "" {
		s += fmt.Sprintf(", %.2f times %s (%s)", f.Ratio, f.Against, f.amount(f.Base))
	}
	if f.Met == nil {
		return s
	}
	bound, limit, verdict := "at most", f.AtMost, "met"
	if limit == nil {
		bound, limit = "at least", f.AtLeast
	}
	if f.Missed() {
		verdict = "MISSED"
	}
	return fmt.Sprintf("%s; %s %g: %s", s, bound, *limit, verdict)
}

func (f Figure) amount(x float64) string {
	decimals := 2
	if x >= 100 || x == float64(int(x)) {
		decimals = 0
	}
	return strings.TrimSpace(strconv.FormatFloat(x, 'f', decimals, 64) + " " + f.Unit)
}

func seconds(what string, d time.Duration) Figure {
	return Figure{What: what, Unit: "s", Value: d.Seconds()}
}

func milliseconds(what string, d time.Duration) Figure {
	return Figure{What: what, Unit: "ms", Value: 1000 * d.Seconds()}
}

func mebibytes(what string, n float64) Figure { return Figure{What: what, Unit: "MiB", Value: n} }

func count(what string, n int) Figure { return Figure{What: what, Value: float64(n)} }

// compare gives our CPU time and peak memory as ratios to another's, with their targets.
func compare(ours usage, name string, theirs usage, cpu, memory float64) []Figure {
	return []Figure{
		seconds("CPU", ours.cpu).against(name, theirs.cpu.Seconds()).atMost(cpu),
		mebibytes("peak memory", ours.peak).against(name, theirs.peak).atMost(memory),
	}
}
