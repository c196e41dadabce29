package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/safetext"
	"github.com/isthmus-gw/isthmus/rpki/feed"
)

func newStatusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status -c FILE",
		Short: "Show how the running gateway is doing, and what it waits for",
		Args:  cobra.NoArgs,
	}
	file := addConfigFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return show(cmd, file, api.GetStatus, api.Empty{}, printStatus)
	}
	return cmd
}

func printStatus(w io.Writer, s api.Status) {
	summary := []string{"not ready", "up " + age(s.Started)}
	if s.Ready {
		summary[0] = "ready"
	}
	if s.OA != nil {
		summary = append(summary, s.ASN.String(), "router ID "+s.RouterID.String())
	}
	observed := slices.DeleteFunc(slices.Clone(s.Neighbors), func(n api.NeighborStatus) bool { return !n.Observe })
	if s.Observe {
		summary = append(summary, "only observing")
	} else if len(observed) > 0 {
		summary = append(summary, fmt.Sprintf("observing %d of %d sessions", len(observed), len(s.Neighbors)))
	}
	fmt.Fprintf(w, "Gateway\t%s\n", strings.Join(summary, ", "))
	fmt.Fprintf(w, "Health\t%s\n", strings.ToLower(string(s.Health())))
	counts := s.RPKI.Counts
	fmt.Fprintf(w, "RPKI\t%s: VRPs %d, router keys %d, ASPAs %d", s.RPKI.Phase, counts.VRPs(), counts.RouterKeys, counts.ASPAs)
	if counts.UnusableKeys > 0 {
		fmt.Fprintf(w, ", unusable router keys %d", counts.UnusableKeys)
	}
	fmt.Fprintln(w)
	if s.OA != nil {
		printOAStatus(w, *s.OA)
	}
	if s.SCION != nil {
		printSCIONStatus(w, s.SCION)
	}
	if s.SiSPI != nil {
		fmt.Fprintf(w, "SiSPI\tASes with a valid object %d, SAVNET candidates %d, last validated %s\n", s.SiSPI.ASes, s.SiSPI.Peers, moment(s.SiSPI.LastRun))
	}
	if s.Bridge != nil {
		printBridgeStatus(w, s.Bridge)
	}
	printNotices(w, s.Notices)
	for _, n := range observed {
		printCounts(w, "Would refuse\tfrom "+n.Address.String(), n.WouldRefuse)
		printCounts(w, "Would withhold\tfrom "+n.Address.String(), n.WouldWithhold)
	}
	printSources(w, s.RPKI.Sources)
	printNeighbors(w, s.Neighbors)
	printStations(w, s.BMP)
	if s.SCION != nil {
		printSCIONLinks(w, s.SCION)
	}
	if s.Bridge != nil {
		printRemotes(w, s.Bridge.Remotes)
	}
}

// printNotices gives the next step once for each run of notices that share it.
func printNotices(w io.Writer, notices []api.Notice) {
	for i, n := range notices {
		label := "ALERT"
		if n.Waiting {
			label = "Waiting for"
		}
		fmt.Fprintf(w, "%s\t%s\n", label, safetext.Line(n.Text))
		if i+1 == len(notices) || notices[i+1].Next != n.Next {
			fmt.Fprintf(w, "\t  %s\n", safetext.Line(n.Next))
		}
	}
}

// printCounts prints a line of counts by reason code, if there are any.
func printCounts(w io.Writer, label string, byReason map[string]int) {
	var counts []string
	for _, reason := range slices.Sorted(maps.Keys(byReason)) {
		counts = append(counts, fmt.Sprintf("%d %s", byReason[reason], reason))
	}
	if len(counts) > 0 {
		fmt.Fprintf(w, "%s: %s\n", label, strings.Join(counts, ", "))
	}
}

func printOAStatus(w io.Writer, s api.OAStatus) {
	fmt.Fprintf(w, "Attestation\t%s", s.Status)
	switch {
	case s.WaitingFor != "":
		fmt.Fprintf(w, ", waiting for %s", s.WaitingFor)
	case !s.DisablingUntil.IsZero():
		fmt.Fprintf(w, " until %s", moment(s.DisablingUntil))
	case s.SigningKey != [len(s.SigningKey)]byte{}:
		fmt.Fprintf(w, ", signing with key %s", s.SigningKey)
	}
	if !s.RolloverAt.IsZero() {
		fmt.Fprintf(w, "; the next key takes over at %s", moment(s.RolloverAt))
	}
	fmt.Fprintln(w)
	if len(s.OwnRoutes) > 0 {
		counts := make([]string, len(s.OwnRoutes))
		for i, c := range s.OwnRoutes {
			counts[i] = fmt.Sprintf("%d %s", c.Routes, withReason(c.Standing, c.Reason))
		}
		fmt.Fprintf(w, "Own routes\t%s\n", strings.Join(counts, ", "))
	}
}

func printSources(w io.Writer, sources []feed.Source) {
	if len(sources) > 0 {
		fmt.Fprintln(w, "\nSOURCE\tKIND\tSTATE\tVRPS\tLAST SYNC\tEXPIRES")
	}
	for _, s := range sources {
		kind, state := string(s.Kind), "down"
		if s.Session != nil {
			kind += fmt.Sprintf(" v%d", s.Session.Version)
		}
		switch {
		case s.Up:
			state = "up"
		case s.Expired:
			state = "expired"
		case s.FromSnapshot:
			state += ", using the snapshot"
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%d\t%s\t%s\n", safetext.Line(s.Name), kind, state, s.Counts.VRPs(), moment(s.LastSync), moment(s.Expires))
	}
}

func printNeighbors(w io.Writer, neighbors []api.NeighborStatus) {
	if len(neighbors) > 0 {
		fmt.Fprintln(w, "\nNEIGHBOR\tAS\tSTATE\tFOR\tRECEIVED\tACCEPTED\tSTRONG\tSENT\tDESCRIPTION")
	}
	for _, n := range neighbors {
		fmt.Fprintf(w, "%s\t%d\t%s\t%s\t%d\t%d\t%d\t%d\t%s\n", n.Address, uint32(n.ASN), stateWithBFD(n), age(n.Since),
			n.Received, n.Accepted, n.Verdicts["strong"], n.Sent, orDash(safetext.Line(n.Description)))
	}
}
