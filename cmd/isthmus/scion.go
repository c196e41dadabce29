package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/scionproto/scion/pkg/addr"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/scion/pki"
)

func newSCIONCommand() *cobra.Command {
	return group("scion", "Ask the running SCION control service",
		newSCIONBeaconsCommand(), newSCIONSegmentsCommand(), newSCIONPathsCommand(), newSCIONPingCommand(), newSCIONTracerouteCommand(),
		newQueryCommand("trust", "List the TRCs and certificate chains that are held", api.SCIONTrust, &api.Empty{}, printTrust))
}

func newSCIONBeaconsCommand() *cobra.Command {
	var request api.BeaconsRequest
	cmd := newQueryCommand("beacons", "List the stored beacons, the best of each origin first", api.SCIONBeacons, &request, printBeacons)
	cmd.Flags().Var(iaPatternFlag(&request.Origin), "origin", "only those that begin at this AS, or in this ISD as 1-0")
	return cmd
}

func printBeacons(w io.Writer, list api.BeaconList) {
	header(w, len(list.Beacons), "ID\tCANDIDATE FOR\tEXPIRES\tHOPS", "No beacons.")
	for _, b := range list.Beacons {
		fmt.Fprintf(w, "%.12s\t%s\t%s\t%s\n", b.ID, strings.Join(b.Usages, ","), moment(b.Expires), hopsText(b.Hops))
	}
}

func newSCIONSegmentsCommand() *cobra.Command {
	var request api.SegmentsRequest
	cmd := newQueryCommand("segments", "List the segments that are registered here", api.SCIONSegments, &request, printSegments)
	cmd.Flags().StringVar(&request.Type, "type", "", "only segments of this `TYPE`: up, down or core")
	cmd.Flags().Var(iaPatternFlag(&request.First), "first", "only those that begin at this core AS, or in this ISD as 1-0")
	cmd.Flags().Var(iaPatternFlag(&request.Last), "last", "only those that end at this AS, or in this ISD")
	return cmd
}

func printSegments(w io.Writer, list api.SegmentList) {
	header(w, len(list.Segments), "TYPE\tID\tEXPIRES\tHOPS", "No segments.")
	for _, s := range list.Segments {
		fmt.Fprintf(w, "%s\t%.12s\t%s\t%s\n", s.Type, s.ID, moment(s.Expires), hopsText(s.Hops))
	}
}

const peeringMark = " (peering)"

func newSCIONPathsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "paths ISD-AS -c FILE",
		Short: "Look up the paths to an AS",
		Long: "Look up the paths to an AS or, as in 2-0, to any core AS of an ISD. No path is probed.\n\n" +
			"The exit status is 1 if there is none.",
		Args: cobra.ExactArgs(1),
	}
	file := addConfigFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		destination, err := parseIAPattern(args[0])
		if err != nil {
			return err
		}
		return show(cmd, file, api.SCIONPaths, api.PathsRequest{Destination: destination}, func(w io.Writer, list api.PathList) {
			fmt.Fprintln(w, "LINKS\tMTU\tEXPIRES\tPATH\tHOPS")
			for i, p := range list.Paths {
				hops := hopsText(p.Hops)
				if p.Peering {
					hops += peeringMark
				}
				fmt.Fprintf(w, "%d\t%d\t%s\t%d\t%s\n", len(p.Hops)-1, p.MTU, moment(p.Expires), i+1, hops)
			}
		})
	}
	return cmd
}

func printTrust(w io.Writer, list api.TrustList) {
	fmt.Fprintln(w, "TRC\tSTATE\tFROM\tUNTIL\tCORE ASES")
	for _, t := range list.TRCs {
		state := "inactive"
		if t.Active {
			state = "active"
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\n", t.ID, state, moment(t.NotBefore), moment(t.NotAfter), strings.Trim(fmt.Sprint(t.CoreASes), "[]"))
	}
	header(w, len(list.Chains), "\nCHAIN OF\tSTATE\tFROM\tUNTIL\tISSUER\tKEY", "\nNo chains.")
	for _, c := range list.Chains {
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\t%.16s\n", c.IA, cmp.Or(c.Reason, "good"), moment(c.NotBefore), moment(c.NotAfter), c.Issuer, c.KeyID)
	}
}

// hopsText writes hops as the reference's tools do: "1-ff00:0:110 1>41 1-ff00:0:111".
func hopsText(hops []api.Hop) string {
	var text strings.Builder
	for _, hop := range hops {
		if hop.Ingress != 0 {
			fmt.Fprintf(&text, "%d ", hop.Ingress)
		}
		text.WriteString(hop.IA.String())
		if hop.Egress != 0 {
			fmt.Fprintf(&text, " %d>", hop.Egress)
		}
	}
	return text.String()
}

func iaPatternFlag(ia *addr.IA) pflag.Value {
	return &parsedFlag[addr.IA]{value: ia, parse: parseIAPattern, kind: "ISD-AS"}
}

// parseIAPattern reads an AS, or an ISD as in 1-0.
func parseIAPattern(text string) (addr.IA, error) {
	if ia, err := addr.ParseIA(text); err == nil && ia.ISD() != 0 {
		return ia, nil
	}
	return pki.ParseIA(text)
}
