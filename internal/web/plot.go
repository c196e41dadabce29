package web

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/isthmus-gw/isthmus/internal/traffic"
)

const (
	// The style sheet stretches a drawing of this size. All text stands outside it, and so keeps its shape.
	plotWidth, plotHeight = 600, 100
	// minPlotSpan is the least time that a plot covers.
	minPlotSpan = time.Minute
)

// plot is one quantity from Start until now, on a scale from zero to Top.
type plot struct {
	Name, Top, Start string
	Lines            []plotLine
}

type plotLine struct {
	// Class is in the style sheet. Name is empty for a plot's only line.
	Class, Name string
	// Now and Peak are its last and its highest value.
	Now, Peak string
	// Path is the data of an SVG path.
	Path string
}

// quantity describes a plot. Its scale reaches leastTop at least, so that noise looks small.
type quantity struct {
	name     string
	format   func(float64) string
	leastTop float64
	curves   []curve
}

type curve struct {
	class, name string
	// value returns NaN for a gap.
	value func(traffic.Sample) float64
}

var quantities = []quantity{
	{"Traffic", withPrefix("bit/s"), 1000, []curve{
		{"in", "in", func(s traffic.Sample) float64 { return float64(s.Received) }},
		{"out", "out", func(s traffic.Sample) float64 { return float64(s.Sent) }},
	}},
	{"Latency", milliseconds, 1, []curve{{"latency", "", func(s traffic.Sample) float64 { return ifPath(s, s.Latency) }}}},
	{"Loss", percent, 0.05, []curve{{"loss", "", func(s traffic.Sample) float64 { return ifPath(s, s.Loss) }}}},
	{"Drops", withPrefix("packet/s"), 1, []curve{{"drops", "", func(s traffic.Sample) float64 { return float64(s.Dropped) }}}},
}

func ifPath(s traffic.Sample, value float32) float64 {
	if !s.HasPath {
		return math.NaN()
	}
	return float64(value)
}

// drawPlots returns none without a sample.
func drawPlots(series traffic.Series) (plots []plot) {
	if len(series.Samples) == 0 {
		return nil
	}
	end := series.Times[len(series.Times)-1]
	span := max(end.Sub(series.Times[0]), minPlotSpan)
	xs := make([]int, len(series.Times))
	for i, at := range series.Times {
		xs[i] = plotWidth - int(math.Round(plotWidth*end.Sub(at).Seconds()/span.Seconds()))
	}
	for _, q := range quantities {
		p := q.draw(xs, series.Samples)
		p.Start = relative(end.Add(-span))
		plots = append(plots, p)
	}
	return plots
}

func (q quantity) draw(xs []int, samples []traffic.Sample) plot {
	top := q.leastTop
	for _, c := range q.curves {
		if peak := c.peak(samples); peak > top {
			top = roundUp(peak)
		}
	}
	p := plot{Name: q.name, Top: q.format(top)}
	for _, c := range q.curves {
		p.Lines = append(p.Lines, plotLine{
			Class: c.class, Name: c.name, Path: c.path(xs, samples, top),
			Now: q.describe(c.value(samples[len(samples)-1])), Peak: q.describe(c.peak(samples)),
		})
	}
	return p
}

func (q quantity) describe(value float64) string {
	if math.IsNaN(value) {
		return "no path"
	}
	return q.format(value)
}

// peak returns NaN if the curve is all gaps.
func (c curve) peak(samples []traffic.Sample) float64 {
	peak := math.NaN()
	for _, s := range samples {
		if v := c.value(s); v > peak || math.IsNaN(peak) {
			peak = v
		}
	}
	return peak
}

// path leaves out the inner points of a level stretch, which is all that an idle remote has.
func (c curve) path(xs []int, samples []traffic.Sample, top float64) string {
	const gap = -1
	y := func(i int) int {
		if i < 0 || i == len(samples) || math.IsNaN(c.value(samples[i])) {
			return gap
		}
		return plotHeight - int(math.Ceil(plotHeight*(c.value(samples[i])/top))) // only zero lies on the axis
	}
	var d strings.Builder
	for i, x := range xs {
		switch {
		case y(i) == gap:
		case y(i-1) == gap:
			fmt.Fprintf(&d, "M%d %dh0", x, y(i)) // a lone sample shows as a dot
		case y(i-1) != y(i) || y(i+1) != y(i):
			fmt.Fprintf(&d, "L%d %d", x, y(i))
		}
	}
	return d.String()
}

// roundUp returns 1, 2 or 5 times a power of ten.
func roundUp(value float64) float64 {
	power := math.Pow10(int(math.Floor(math.Log10(value))))
	for _, step := range []float64{1, 2, 5} {
		if step*power >= value {
			return step * power
		}
	}
	return 10 * power
}

// threeDigits never uses an exponent.
func threeDigits(value float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', 3, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

func milliseconds(value float64) string { return threeDigits(value) + " ms" }
func percent(share float64) string      { return threeDigits(100*share) + "%" }

func withPrefix(unit string) func(float64) string {
	return func(value float64) string {
		prefixes := []string{"", "k", "M", "G", "T"}
		for value >= 999.5 && len(prefixes) > 1 {
			value /= 1000
			prefixes = prefixes[1:]
		}
		return threeDigits(value) + " " + prefixes[0] + unit
	}
}
