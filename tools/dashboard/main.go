// Command dashboard prints the Grafana dashboard. "make dashboard" puts it into deploy/grafana.
package main

import (
	"encoding/json"
	"fmt"
	"log"
	"os"
	"regexp"

	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/cog/variants"
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
	"github.com/grafana/grafana-foundation-sdk/go/stat"
	"github.com/grafana/grafana-foundation-sdk/go/statetimeline"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

func main() {
	d, err := build()
	if err != nil {
		log.Fatal(err)
	}
	out := json.NewEncoder(os.Stdout)
	out.SetIndent("", "  ")
	out.SetEscapeHTML(false)
	if err := out.Encode(d); err != nil {
		log.Fatal(err)
	}
}

var datasource = common.DataSourceRef{Type: new("prometheus"), Uid: new("${datasource}")}

func build() (dashboard.Dashboard, error) {
	// This is the classic model, since Grafana before 12 reads no other.
	b := dashboard.NewDashboardBuilder("Isthmus").Uid("isthmus").Tags([]string{"bgp", "rpki", "scion"}).
		Description("One gateway at a time. A row stays empty if the gateway does not have that part.").
		Time("now-6h", "now").Refresh("1m").Tooltip(dashboard.DashboardCursorSyncCrosshair).
		WithVariable(dashboard.NewDatasourceVariableBuilder("datasource").Label("Prometheus").Type("prometheus")).
		WithVariable(dashboard.NewQueryVariableBuilder("instance").Label("Gateway").Datasource(datasource).
			Query(dashboard.StringOrMap{String: new("label_values(isthmus_build_info, instance)")}).
			Refresh(dashboard.VariableRefreshOnTimeRangeChanged).Sort(dashboard.VariableSortAlphabeticalAsc))
	for _, r := range rows {
		b.WithRow(dashboard.NewRowBuilder(r.title))
		for _, line := range r.lines {
			if gridColumns%len(line) != 0 {
				return dashboard.Dashboard{}, fmt.Errorf("%s: %d panels cannot share a line evenly", r.title, len(line))
			}
			for _, p := range line {
				b.WithPanel(p(gridColumns / uint32(len(line))))
			}
		}
	}
	d, err := b.Build()
	// The builders give every variable the defaults of one that holds an interval, which Grafana's schema does not have.
	for i := range d.Templating.List {
		v := &d.Templating.List[i]
		v.Auto = nil
		v.AutoMin = nil
		v.AutoCount = nil
	}
	for i, p := range d.Panels {
		if id := uint32(i + 1); p.Panel != nil {
			p.Panel.Id = &id
		} else {
			p.RowPanel.Id = id
		}
	}
	return d, err
}

const gridColumns = 24

// row is a titled part of the dashboard. The panels of a line share its width.
type row struct {
	title string
	lines [][]panel
}

type panel func(width uint32) cog.Builder[dashboard.Panel]

// query is PromQL without the choice of gateway, which is added to each metric.
type query struct{ legend, expr string }

var metric = regexp.MustCompile(`\b((?:isthmus|process)_\w+)(?:\{([^}]*)\})?`)

func targets(instant bool, queries ...query) (all []cog.Builder[variants.Dataquery]) {
	for i, q := range queries {
		expr := metric.ReplaceAllStringFunc(q.expr, func(selector string) string {
			parts := metric.FindStringSubmatch(selector)
			if parts[2] != "" {
				parts[2] = ", " + parts[2]
			}
			return fmt.Sprintf(`%s{instance="$instance"%s}`, parts[1], parts[2])
		})
		target := prometheus.NewDataqueryBuilder().RefId(string(rune('A' + i))).Datasource(datasource).Expr(expr).LegendFormat(q.legend).Range()
		if instant {
			target.Instant()
		}
		all = append(all, target)
	}
	return all
}

// total is the sum of a metric that has series only for what has happened. It is 0 until then, while the gateway answers.
func total(expr string) string { return "sum(" + expr + ") or 0 * sum(isthmus_ready)" }

// step colours the values from its own up.
type step struct {
	from  float64
	color string
}

func thresholds(below string, steps ...step) *dashboard.ThresholdsConfigBuilder {
	all := []dashboard.Threshold{{Color: below}}
	for _, s := range steps {
		all = append(all, dashboard.Threshold{Value: &s.from, Color: s.color})
	}
	return dashboard.NewThresholdsConfigBuilder().Mode(dashboard.ThresholdsModeAbsolute).Steps(all)
}

// figure shows the present value. It never shows an old one, which would hide that a gateway is gone.
func figure(title, about, expr string, style func(*stat.PanelBuilder)) panel {
	return func(width uint32) cog.Builder[dashboard.Panel] {
		b := stat.NewPanelBuilder().Title(title).Description(about).Datasource(datasource).Span(width).Height(4).
			Targets(targets(true, query{expr: expr})).NoValue("–").Unit("short").Thresholds(thresholds("text")).
			GraphMode(common.BigValueGraphModeNone).ColorMode(common.BigValueColorModeValue).Orientation(common.VizOrientationAuto).
			ReduceOptions(common.NewReduceDataOptionsBuilder().Calcs([]string{"lastNotNull"}))
		style(b)
		return b
	}
}

// labelled shows a label of the series in place of its value.
func labelled(title, about string, q query) panel {
	return figure(title, about, q.expr, func(b *stat.PanelBuilder) { b.Targets(targets(true, q)).TextMode(common.BigValueTextModeName) })
}

func plain(*stat.PanelBuilder) {}

func zeroOr(color string) func(*stat.PanelBuilder) {
	return func(b *stat.PanelBuilder) { b.Thresholds(thresholds("green", step{1, color})) }
}

// timeLeft turns red under the given number of hours.
func timeLeft(hours float64) func(*stat.PanelBuilder) {
	return func(b *stat.PanelBuilder) {
		b.Unit("s").Decimals(1).Thresholds(thresholds("red", step{hours * 3600, "green"}))
	}
}

// word is what a value of a flag means.
type word struct{ text, color string }

func words(zero, one word) []dashboard.ValueMapping {
	return []dashboard.ValueMapping{{ValueMap: &dashboard.ValueMap{Type: dashboard.MappingTypeValueToText, Options: map[string]dashboard.ValueMappingResult{
		"0": {Text: &zero.text, Color: &zero.color}, "1": {Text: &one.text, Color: &one.color},
	}}}}
}

func flag(zero, one word) func(*stat.PanelBuilder) {
	return func(b *stat.PanelBuilder) { b.Mappings(words(zero, one)) }
}

// chart draws values over time. The unit is one of Grafana's.
func chart(title, about, unit string, queries ...query) panel {
	return func(width uint32) cog.Builder[dashboard.Panel] {
		return timeseries.NewPanelBuilder().Title(title).Description(about).Datasource(datasource).Span(width).Height(8).
			Targets(targets(false, queries...)).Unit(unit).Min(0).FillOpacity(8).ShowPoints(common.VisibilityModeNever).
			Legend(common.NewVizLegendOptionsBuilder().ShowLegend(true).DisplayMode(common.LegendDisplayModeList).Placement(common.LegendPlacementBottom)).
			Tooltip(common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeMulti).Sort(common.SortOrderDescending))
	}
}

// uptime draws a bar for each series, of when it was 1.
func uptime(title, about string, q query) panel {
	return func(width uint32) cog.Builder[dashboard.Panel] {
		return statetimeline.NewPanelBuilder().Title(title).Description(about).Datasource(datasource).Span(width).Height(8).
			Targets(targets(false, q)).Mappings(words(word{"down", "red"}, word{"up", "green"})).MergeValues(true).
			Tooltip(common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeSingle).Sort(common.SortOrderNone)).
			ColorScheme(dashboard.NewFieldColorBuilder().Mode(dashboard.FieldColorModeIdContinuousRdYlGr)).
			Legend(common.NewVizLegendOptionsBuilder().ShowLegend(false).DisplayMode(common.LegendDisplayModeList).Placement(common.LegendPlacementBottom))
	}
}
