package main

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/scionproto/scion/pkg/addr"
	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/internal/api"
)

const maxTraceCount = 100

type traceResult struct {
	Destination addr.IA    `json:"destination"`
	Host        netip.Addr `json:"host,omitzero"`
	Path        api.Path   `json:"path"`
	Hops        []traceHop `json:"hops"`
}

// traceHop is an interface as the path names it or, without one, the host.
type traceHop struct {
	IA        addr.IA          `json:"isd_as"`
	Interface uint16           `json:"interface,omitempty"`
	Replies   []api.ProbeReply `json:"replies"`
}

func newSCIONTracerouteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "traceroute ISD-AS[,HOST] -c FILE",
		Short: "Measure the round trip to each border router on a path",
		Long: "Have the gateway probe both ends of each link on a path to an AS and then, if one is given, a host there.\n\n" +
			"The exit status is 1 if the last of them does not answer.",
		Args: cobra.ExactArgs(1),
	}
	p := newProber(cmd)
	count := cmd.Flags().Uint("count", 3, "send `N` probes to each hop")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if *count == 0 || *count > maxTraceCount {
			return fmt.Errorf("--count must be from 1 to %d", maxTraceCount)
		}
		if err := p.aim(args[0]); err != nil {
			return err
		}
		p.say("Tracing %s over %s", p.target(), hopsText(p.path.Hops))
		result := traceResult{Destination: p.destination(), Host: p.host, Path: p.path, Hops: hopsToTrace(p)}
		err := trace(p, result.Hops, *count)
		return p.conclude(result, err, answered(result.Hops[len(result.Hops)-1].Replies))
	}
	return cmd
}

func hopsToTrace(p *prober) (hops []traceHop) {
	for _, as := range p.path.Hops {
		for _, id := range []uint16{as.Ingress, as.Egress} {
			if id != 0 {
				hops = append(hops, traceHop{as.IA, id, []api.ProbeReply{}})
			}
		}
	}
	if p.host.IsValid() {
		hops = append(hops, traceHop{p.destination(), 0, []api.ProbeReply{}})
	}
	return hops
}

// trace fills in the replies. It goes on past a silent hop, as a router may forward and yet not answer.
func trace(p *prober, hops []traceHop, count uint) error {
	for i := range hops {
		hop := &hops[i]
		name := p.target()
		probe := p.probeHost
		if hop.Interface != 0 {
			name = fmt.Sprintf("%s interface %d", hop.IA, hop.Interface)
			probe = func() (api.ProbeReply, error) { return p.probeHop(i + 1) }
		}
		for range count {
			reply, err := probe()
			if err != nil {
				return err
			}
			hop.Replies = append(hop.Replies, reply)
		}
		p.say("%d  %s", i+1, hopLine(name, hop.Replies))
	}
	return nil
}

// hopLine names the hop as it has named itself, if it has answered.
func hopLine(name string, replies []api.ProbeReply) string {
	var times, problems []string
	for _, reply := range replies {
		switch reply.State {
		case api.ProbeAnswered:
			name = sender(reply)
			times = append(times, fmt.Sprintf("%.3f ms", reply.RTTMS))
		case api.ProbeError:
			times = append(times, "!")
			problems = append(problems, fmt.Sprintf("%s reports: %s", sender(reply), reply.Error))
		case api.ProbeTimeout:
			times = append(times, "*")
		}
	}
	return strings.Join(slices.Concat([]string{name}, times, slices.Compact(problems)), "  ")
}
