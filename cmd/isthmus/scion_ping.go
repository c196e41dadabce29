package main

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/wake"
)

const minPingInterval = 10 * time.Millisecond

type pingResult struct {
	Destination addr.IA          `json:"destination"`
	Host        netip.Addr       `json:"host,omitzero"`
	Path        api.Path         `json:"path"`
	Replies     []api.ProbeReply `json:"replies"`
	Sent        int              `json:"sent"`
	Answered    int              `json:"answered"`
	MinRTT      float64          `json:"min_rtt_ms,omitempty"`
	MeanRTT     float64          `json:"mean_rtt_ms,omitempty"`
	MaxRTT      float64          `json:"max_rtt_ms,omitempty"`
}

func newSCIONPingCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "ping ISD-AS[,HOST] -c FILE",
		Short: "Measure the round trip to an AS, or to a host in it",
		Long: "Have the gateway probe the border router at the end of a path to an AS, or send echo requests to a host there.\n\n" +
			"The exit status is 1 if nothing answers.",
		Args: cobra.ExactArgs(1),
	}
	p := newProber(cmd)
	count := cmd.Flags().Uint("count", 5, "send `N` probes, or with 0 go on until interrupted")
	interval := cmd.Flags().Duration("interval", time.Second, "the least time from one probe to the next")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if *interval < minPingInterval {
			return errors.New("--interval must be at least " + minPingInterval.String())
		}
		if err := p.aim(args[0]); err != nil {
			return err
		}
		p.say("Pinging %s over %s", p.target(), hopsText(p.path.Hops))
		result, err := ping(p, *count, *interval)
		p.say("%s", result.summary())
		return p.conclude(result, err, result.Answered > 0)
	}
	return cmd
}

// ping returns what it has measured, also with an error.
func ping(p *prober, count uint, interval time.Duration) (pingResult, error) {
	result := pingResult{Destination: p.destination(), Host: p.host, Path: p.path, Replies: []api.ProbeReply{}}
	probe := p.probeHost
	if !p.host.IsValid() {
		probe = func() (api.ProbeReply, error) { return p.probeHop(p.interfaces()) }
	}
	for n := uint(1); ; n++ {
		next := time.Now().Add(interval)
		reply, err := probe()
		if err != nil {
			return result, err
		}
		result.add(reply)
		if wantsJSON(p.cmd) {
			result.Replies = append(result.Replies, reply)
		}
		switch reply.State {
		case api.ProbeAnswered:
			p.say("%d  %s  %.3f ms", n, sender(reply), reply.RTTMS)
		case api.ProbeError:
			p.say("%d  %s reports: %s", n, sender(reply), reply.Error)
		case api.ProbeTimeout:
			p.say("%d  no answer in %s", n, p.timeout)
		}
		if n == count || !wake.Sleep(p.cmd.Context(), time.Until(next)) {
			return result, nil
		}
	}
}

func (r *pingResult) add(reply api.ProbeReply) {
	r.Sent++
	if reply.State != api.ProbeAnswered {
		return
	}
	r.Answered++
	if r.Answered == 1 || reply.RTTMS < r.MinRTT {
		r.MinRTT = reply.RTTMS
	}
	r.MaxRTT = max(r.MaxRTT, reply.RTTMS)
	r.MeanRTT += (reply.RTTMS - r.MeanRTT) / float64(r.Answered)
}

func (r *pingResult) summary() string {
	text := fmt.Sprintf("%d sent, %d answered, %.3g%% lost", r.Sent, r.Answered, 100*float64(r.Sent-r.Answered)/float64(max(r.Sent, 1)))
	if r.Answered > 0 {
		text += fmt.Sprintf("; round trip min %.3f, mean %.3f, max %.3f ms", r.MinRTT, r.MeanRTT, r.MaxRTT)
	}
	return text
}
