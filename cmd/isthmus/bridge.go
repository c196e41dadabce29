package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/safetext"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

func newBridgeCommand() *cobra.Command {
	return group("bridge", "Bind ISD-ASes to BGP ASes, and see which prefixes cross",
		newBridgeBindCommand(),
		newBridgeVerifyCommand(),
		newBridgeMapCommand(),
		newBridgePrefixesCommand(),
		newBridgePathsCommand(),
		newBridgeDoctorCommand(),
		newBridgeDrainCommand(),
	)
}

func newBridgePrefixesCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "prefixes [PREFIX] -c FILE", Short: "List each claim to a prefix, and what became of it", Args: cobra.MaximumNArgs(1)}
	file, ia := addConfigFlag(cmd), addIAFlag(cmd, "only the claims of this AS")
	refused := cmd.Flags().Bool("refused", false, "only the claims that are not authorised")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		request := api.ClaimsRequest{IA: *ia, Refused: *refused}
		if len(args) > 0 {
			if request.Prefix, err = api.ParsePrefix(args[0]); err != nil {
				return err
			}
		}
		return show(cmd, file, api.BridgePrefixes, request, printClaims)
	}
	return cmd
}

func printClaims(w io.Writer, list api.ClaimList) {
	if list.Observe {
		fmt.Fprintln(w, "The bridge only observes. What would cross has the reason \"observing\".")
	}
	header(w, len(list.Claims), "PREFIX\tISD-AS\tAS\tSTATE\tREASON\tVERDICT", "No claims.")
	for _, c := range list.Claims {
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\t%s\n", c.Prefix, c.IA, claimedAs(c), claimState(c), orDash(string(c.Reason)), orDash(c.Verdict))
	}
	for _, r := range list.Remotes {
		if r.Reason != "" {
			fmt.Fprintf(w, "\n%s is out of use: %s\n", r.IA, remoteTrouble(r.Reason, r.Error))
		}
	}
}

func claimedAs(c bridge.Claim) string {
	switch {
	case c.ASN == 0:
		return "-"
	case c.Exception:
		return c.ASN.String() + " (local exception)"
	}
	return c.ASN.String()
}

func claimState(c bridge.Claim) string {
	if c.Since.IsZero() {
		return string(c.State)
	}
	return fmt.Sprintf("%s since %s", c.State, c.Since.UTC().Format(time.RFC3339))
}

func remoteTrouble(reason bridge.Reason, failure string) string {
	return withReason(string(reason), safetext.Line(strings.TrimPrefix(strings.TrimPrefix(failure, string(reason)), ": ")))
}

// printExplainedClaim is a part of "isthmus explain".
func printExplainedClaim(w io.Writer, c bridge.Claim) {
	direction := "From SCION, claimed by"
	if c.Ours {
		direction = "To SCION, as"
	}
	fmt.Fprintf(w, "\n%s %s: %s\n", direction, c.IA, withReason(claimState(c), c.Verdict))
	if c.ASN != 0 {
		fmt.Fprintf(w, "  origin\t%s\n", claimedAs(c))
	}
	if c.NextHop.IsValid() {
		fmt.Fprintf(w, "  route\tnext hop %s, preference %d\n  attestation\t%s\n", c.NextHop, c.LocalPref, c.Attestation)
	}
	if c.Reason != "" {
		fmt.Fprintf(w, "  rule\t%s: %s\n", c.Reason, safetext.Line(c.Why))
	}
}

func printBridgeStatus(w io.Writer, s *bridge.Status) {
	fmt.Fprintf(w, "Bridge\tfrom SCION: %d announced, %d accepted, %d on standby, %d refused; to SCION: %d advertised, %d withheld",
		s.Claims[bridge.StateAnnounced], s.Claims[bridge.StateAccepted], s.Claims[bridge.StateStandby], s.Claims[bridge.StateRefused],
		s.Claims[bridge.StateAdvertised], s.Claims[bridge.StateWithheld])
	if s.Observe {
		fmt.Fprint(w, "; only observing")
	}
	if s.Drained {
		fmt.Fprint(w, "; drained")
	}
	fmt.Fprintln(w)
	switch t := s.Tunnel; {
	case t == nil:
	case t.Up:
		fmt.Fprintf(w, "Tunnel\t%s on %s\n", safetext.Line(t.ID), safetext.Line(t.Device))
	default:
		fmt.Fprintf(w, "Tunnel\t%s\n", withReason("down", safetext.Line(t.Error)))
	}
}

func printRemotes(w io.Writer, remotes []bridge.RemoteStatus) {
	if len(remotes) > 0 {
		fmt.Fprintln(w, "\nREMOTE\tSTATE\tPRIORITY\tANNOUNCED\tREFUSED\tLATENCY\tSENT\tRECEIVED\tDROPPED\tDESCRIPTION")
	}
	for _, r := range remotes {
		fmt.Fprintf(w, "%s\t%s\t%d\t%d\t%d\t%s\t%s\n", r.IA, cmp.Or(r.Reason, "up"), r.Priority,
			r.Claims[bridge.StateAnnounced], r.Claims[bridge.StateRefused], remoteTraffic(r.Tunnel), orDash(safetext.Line(r.Description)))
	}
}

func remoteTraffic(t *tunnel.RemoteStatus) string {
	if t == nil {
		return "-\t-\t-\t-"
	}
	latency := "-"
	if t.InUse != nil {
		latency = fmt.Sprintf("%.1f ms", t.InUse.Latency)
	}
	var dropped uint64
	for _, n := range t.Dropped {
		dropped += n
	}
	return fmt.Sprintf("%s\t%d\t%d\t%d", latency, t.SentPackets, t.ReceivedPackets, dropped)
}

func newBridgeDrainCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "drain [ISD-AS] -c FILE", Short: "Take a remote or this whole gateway out of service, or put it back", Args: cobra.MaximumNArgs(1)}
	file := addConfigFlag(cmd)
	undo := cmd.Flags().Bool("undo", false, "put it back in service")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return show(cmd, file, api.BridgeDrainGateway, api.GatewayDrainRequest{Undo: *undo}, printGatewayDrain)
		}
		ia, err := pki.ParseIA(args[0])
		if err != nil {
			return err
		}
		return show(cmd, file, api.BridgeDrain, api.DrainRequest{IA: ia, Undo: *undo}, printRemoteDrain)
	}
	return cmd
}

func printGatewayDrain(w io.Writer, d api.GatewayDrain) {
	if d.Drained {
		fmt.Fprintln(w, "This gateway is drained: it has no route in BGP, and no packet crosses it. That lasts across restarts, until --undo.")
	} else {
		fmt.Fprintln(w, "This gateway is back in service.")
	}
}

func printRemoteDrain(w io.Writer, r bridge.RemoteStatus) {
	switch {
	case r.Drained:
		fmt.Fprintf(w, "%s is drained: its routes have left BGP, and its packets no longer cross.\n", r.IA)
	case r.Reason != "":
		fmt.Fprintf(w, "%s is no longer drained, but still out of use: %s\n", r.IA, remoteTrouble(r.Reason, r.Error))
	default:
		fmt.Fprintf(w, "%s is back in service.\n", r.IA)
	}
}
