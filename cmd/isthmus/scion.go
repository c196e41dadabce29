package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/scionproto/scion/pkg/addr"
	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/scion/pki"
)

func newSCIONCommand() *cobra.Command {
	return group("scion", "Ask the running SCION control service",
		newSCIONBeaconsCommand(), newSCIONSegmentsCommand(), newSCIONPathsCommand(), newSCIONTrustCommand())
}

func newSCIONBeaconsCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "beacons -c FILE", Short: "List the stored beacons, the best of each origin first", Args: cobra.NoArgs}
	file := addConfigFlag(cmd)
	var request api.BeaconsRequest
	cmd.Flags().Var((*iaPattern)(&request.Origin), "origin", "only those that begin at this AS, or in this ISD as 1-0")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return show(cmd, file, api.SCIONBeacons, request, func(w io.Writer, list api.BeaconList) {
			header(w, len(list.Beacons), "ID\tCANDIDATE FOR\tEXPIRES\tHOPS", "No beacons.")
			for _, b := range list.Beacons {
				fmt.Fprintf(w, "%.12s\t%s\t%s\t%s\n", b.ID, strings.Join(b.Usages, ","), moment(b.Expires), hopsText(b.Hops))
			}
		})
	}
	return cmd
}

func newSCIONSegmentsCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "segments -c FILE", Short: "List the segments that are registered here", Args: cobra.NoArgs}
	file := addConfigFlag(cmd)
	var request api.SegmentsRequest
	cmd.Flags().StringVar(&request.Type, "type", "", "only segments of this `TYPE`: up, down or core")
	cmd.Flags().Var((*iaPattern)(&request.First), "first", "only those that begin at this core AS, or in this ISD as 1-0")
	cmd.Flags().Var((*iaPattern)(&request.Last), "last", "only those that end at this AS, or in this ISD")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return show(cmd, file, api.SCIONSegments, request, func(w io.Writer, list api.SegmentList) {
			header(w, len(list.Segments), "TYPE\tID\tEXPIRES\tHOPS", "No segments.")
			for _, s := range list.Segments {
				fmt.Fprintf(w, "%s\t%.12s\t%s\t%s\n", s.Type, s.ID, moment(s.Expires), hopsText(s.Hops))
			}
		})
	}
	return cmd
}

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
		var request api.PathsRequest
		if err := (*iaPattern)(&request.Destination).Set(args[0]); err != nil {
			return err
		}
		return show(cmd, file, api.SCIONPaths, request, func(w io.Writer, list api.PathList) {
			fmt.Fprintln(w, "LINKS\tMTU\tEXPIRES\tHOPS")
			for _, p := range list.Paths {
				hops := hopsText(p.Hops)
				if p.Peering {
					hops += " (peering)"
				}
				fmt.Fprintf(w, "%d\t%d\t%s\t%s\n", len(p.Hops)-1, p.MTU, moment(p.Expires), hops)
			}
		})
	}
	return cmd
}

func newSCIONTrustCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "trust -c FILE", Short: "List the TRCs and certificate chains that are held", Args: cobra.NoArgs}
	file := addConfigFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return show(cmd, file, api.SCIONTrust, api.Empty{}, func(w io.Writer, list api.TrustList) {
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
		})
	}
	return cmd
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

// iaPattern is a flag that takes an AS, or an ISD as in 1-0.
type iaPattern addr.IA

func (*iaPattern) Type() string { return "ISD-AS" }

func (p *iaPattern) String() string {
	if *p == 0 {
		return ""
	}
	return addr.IA(*p).String()
}

func (p *iaPattern) Set(text string) error {
	ia, err := addr.ParseIA(text)
	if err != nil || ia.ISD() == 0 {
		ia, err = pki.ParseIA(text)
	}
	*p = iaPattern(ia)
	return err
}
