package web

import (
	"fmt"
	"math/rand"
	"net/http"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"testing/quick"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/traffic"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// seriesOf has a sample every 5 s, until now.
func seriesOf(samples ...traffic.Sample) traffic.Series {
	s, now := traffic.Series{Samples: samples}, time.Now()
	for i := range samples {
		s.Times = append(s.Times, now.Add(time.Duration(i+1-len(samples))*5*time.Second))
	}
	return s
}

func TestPlotsShowValuesAndGaps(t *testing.T) {
	plots := drawPlots(seriesOf(
		traffic.Sample{HasPath: true, Latency: 10, Received: 1.5e6},
		traffic.Sample{HasPath: true, Latency: 40, Loss: 0.1},
		traffic.Sample{Dropped: 0.2},
		traffic.Sample{HasPath: true, Latency: 25, Sent: 999.9},
	))
	for i, want := range []string{
		"Traffic 2 Mbit/s [{in in 0 bit/s 1.5 Mbit/s M450 25h0L500 100L600 100} {out out 1 kbit/s 1 kbit/s M450 100h0L550 100L600 99}]",
		"Latency 50 ms [{latency  25 ms 40 ms M450 80h0L500 20M600 50h0}]",
		"Loss 20% [{loss  0% 10% M450 100h0L500 49M600 100h0}]",
		"Drops 1 packet/s [{drops  0 packet/s 0.2 packet/s M450 100h0L500 100L550 79L600 100}]",
	} {
		if got := fmt.Sprint(plots[i].Name, " ", plots[i].Top, " ", plots[i].Lines); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
	if line := drawPlots(seriesOf(traffic.Sample{}))[1].Lines[0]; line.Now != "no path" || line.Path != "" {
		t.Errorf("without a path, the latency is %+v", line)
	}
}

func TestAnySamplesStayInTheirPlot(t *testing.T) {
	point := regexp.MustCompile(`[ML](-?\d+) (-?\d+)`)
	fits := func(values []uint32, shift uint8) bool {
		var samples []traffic.Sample
		for _, n := range values {
			v := float32(n>>(shift%32)) / 128
			samples = append(samples, traffic.Sample{Sent: v, Received: 3 * v, Dropped: v, Latency: v, Loss: float32(n%129) / 128, HasPath: n%5 > 0})
		}
		for _, p := range drawPlots(seriesOf(samples...)) {
			for _, line := range p.Lines {
				for _, at := range point.FindAllStringSubmatch(line.Path, -1) {
					x, _ := strconv.Atoi(at[1])
					y, _ := strconv.Atoi(at[2])
					if x < 0 || x > plotWidth || y < 0 || y > plotHeight {
						return false
					}
				}
			}
		}
		return true
	}
	if err := quick.Check(fits, &quick.Config{Rand: rand.New(rand.NewSource(1))}); err != nil {
		t.Error(err)
	}
}

// withRemotes is a gateway with the remotes 1-1 and up, each of which has lost a prefix.
func withRemotes(n int) Source {
	status := &bridge.Status{}
	for i := range n {
		status.Remotes = append(status.Remotes, bridge.RemoteStatus{
			IA: addr.MustIAFrom(1, addr.AS(i+1)), Tunnel: &tunnel.RemoteStatus{}, Claims: map[bridge.State]int{bridge.StateGone: 1},
		})
	}
	source := filledSource(1)
	source.Status = func() api.Status { return api.Status{SCION: &api.SCIONStatus{}, Bridge: status} }
	return source
}

func TestOnlyTheRemotesInSightArePlotted(t *testing.T) {
	source, asked := withRemotes(bridge.MaxRemotes), 0
	source.Traffic = func(addr.IA) traffic.Series {
		asked++
		return seriesOf(make([]traffic.Sample, 120)...)
	}
	site := Site(source)
	if n := strings.Count(get(t, site, "/", http.StatusOK), `class="plot"`); n != 4*maxRows || asked != maxRows {
		t.Errorf("%d plots, from %d histories", n, asked)
	}
	shows(t, get(t, site, "/isd-as?q=1-4096", http.StatusOK), `d="M0 100h0L600 100"`, "10 min ago")
}

func TestARemotesPageSaysWhyOfEachPathAndLostPrefix(t *testing.T) {
	source := withRemotes(1)
	source.TunnelPaths = func(api.RemoteRequest) (api.RemotePathList, error) {
		return api.RemotePathList{Remotes: []bridge.RemotePaths{{Paths: []tunnel.PathStatus{
			{Hops: hostile, State: tunnel.PathLossy, Gateway: netip.MustParseAddrPort("192.0.2.1:1"), Latency: 12.34, Jitter: 0.5, Loss: 0.0625, Size: 1472},
			{State: tunnel.PathDenied},
		}}}}, nil
	}
	source.Claims = func(api.ClaimsRequest) (api.ClaimList, error) {
		return api.ClaimList{Claims: []bridge.Claim{
			{Prefix: netip.MustParsePrefix("10.1.0.0/16"), State: bridge.StateAnnounced},
			{Prefix: netip.MustParsePrefix("10.2.0.0/16"), State: bridge.StateGone, Reason: "not-found", Since: time.Now().Add(-3 * time.Hour)},
		}}, nil
	}
	page := get(t, Site(source), "/isd-as?q=1-1", http.StatusOK)
	shows(t, page, ">lossy<", ">12.3 ms<", ">0.5 ms<", ">6.25%<", ">1,472 B<", "it loses probes", "rules out", ">10.2.0.0/16<", "3 h ago", "(not-found)")
	if strings.Contains(page, "10.1.0.0") || strings.Contains(page, "<blink") || strings.Contains(page, ">0 ms<") {
		t.Errorf("a prefix that stays, markup, or a measurement that was never made:\n%s", page)
	}
}
