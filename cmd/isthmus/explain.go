package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/rpki"
)

func newExplainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "explain PREFIX -c FILE",
		Short: "Show the VRPs, key and rule behind each route for a prefix",
		Long: "Show the VRPs, key and rule behind each route for a prefix.\n\n" +
			"For an address, it explains the longest prefix that covers it and has a route in use, and then each longer\n" +
			"one whose routes, or claims at the bridge, are all refused.",
		Args: cobra.ExactArgs(1),
	}
	file := addConfigFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		request, err := api.ParseExplainRequest(args[0])
		if err != nil {
			return err
		}
		return show(cmd, file, api.Explain, request, printExplanation)
	}
	return cmd
}

// printExplanation begins with the prefix in use, since that is where traffic goes.
func printExplanation(w io.Writer, x api.Explanation) {
	if len(x.Covering) == 0 {
		printPrefix(w, x, "")
		return
	}
	for i, each := range slices.Backward(append([]api.Explanation{x}, x.Covering...)) {
		if each.Prefix == x.InUse {
			printPrefix(w, each, " is in use")
		} else {
			printPrefix(w, each, " is not in use")
		}
		if i > 0 {
			fmt.Fprintln(w)
		}
	}
}

func printPrefix(w io.Writer, x api.Explanation, standing string) {
	fmt.Fprintf(w, "%s%s\n", x.Prefix, standing)
	for _, vrp := range x.VRPs {
		fmt.Fprintf(w, "  covered by\t%s\n", vrp)
	}
	if x.NoRPKIData {
		fmt.Fprintln(w, "  there is no RPKI data to check it against")
	} else if len(x.VRPs) == 0 {
		fmt.Fprintln(w, "  no VRP covers it")
	}
	if x.Own == nil && len(x.Received) == 0 && len(x.Claims) == 0 {
		fmt.Fprintln(w, "  no neighbour sends a route for exactly this prefix, and it is not ours")
	}
	if own := x.Own; own != nil {
		fmt.Fprintf(w, "\nOur own, from %s: %s\n", own.Source, withReason(own.Standing, own.Reason))
		printROV(w, own.ROV.String(), own.VRPs)
		if own.Claim != nil {
			printClaim(w, "signed", own.Claim)
		}
	}
	for _, r := range x.Received {
		printReceived(w, r)
	}
	for _, c := range x.Claims {
		printExplainedClaim(w, c)
	}
	if len(x.Sent) > 0 {
		fmt.Fprintln(w)
	}
	for _, r := range x.Sent {
		printSent(w, r)
	}
	for _, note := range x.Notes {
		fmt.Fprintf(w, "\nNote: %s\n", note)
	}
}

func printSent(w io.Writer, r api.SentRoute) {
	if !r.Passed {
		fmt.Fprintf(w, "To %s: %s: %s\n", r.Neighbor, withReason("not announced", r.Reason), r.Why)
		return
	}
	fmt.Fprintf(w, "To %s: %s, next hop %s\n", r.Neighbor, withReason("announced", r.Attestation), r.NextHop)
	printField(w, "  path", r.ASPath)
	printAttributes(w, r.Attributes)
	if r.WouldRefuse != "" {
		fmt.Fprintf(w, "  only because the session is observed: %s\n", withReason(r.Why, r.WouldRefuse))
	}
}

func printReceived(w io.Writer, r api.ExplainedRoute) {
	from, fate := r.Neighbor.String(), []string{"dropped"}
	if r.PathID != 0 {
		from += fmt.Sprintf(", path %d", r.PathID)
	}
	if r.Passed {
		fate[0] = "accepted"
	}
	if r.Best {
		fate = append(fate, "best")
	}
	if r.LocalPref != nil {
		fate = append(fate, fmt.Sprintf("preference %d", *r.LocalPref))
	}
	if r.Verdict != "" {
		fate = append([]string{r.Verdict}, fate...)
	}
	fmt.Fprintf(w, "\nFrom %s: %s\n", from, strings.Join(fate, ", "))
	fmt.Fprintf(w, "  path\t%s, next hop %s\n", orDash(r.ASPath), r.NextHop)
	printAttributes(w, r.Attributes)
	printField(w, "  changed on import", importChanges(r)...)
	if r.ROV != "" {
		printROV(w, r.ROV, r.VRPs)
	}
	if r.ASPA != "" {
		fmt.Fprintf(w, "  ASPA\t%s\n", withReason(r.ASPA, r.PathCause))
	}
	if r.Claim != nil {
		printClaim(w, r.Attestation, r.Claim)
	} else if r.Attestation != "" {
		fmt.Fprintf(w, "  attestation\t%s\n", withReason(r.Attestation, r.Fault))
	}
	for _, l := range r.AOPL {
		if r.Claim == nil || r.Claim.SKI != l.SKI || r.Attestation != "verified" {
			fmt.Fprintf(w, "  in the AOPL\tattested %s by key %s at %s\n", l.Result, l.SKI, moment(l.Signed))
		}
	}
	if !r.GraceEnds.IsZero() {
		fmt.Fprintf(w, "  grace ends\t%s\n", moment(r.GraceEnds))
	}
	fmt.Fprintf(w, "  rule\t%s\n", strings.TrimPrefix(r.Reason+": "+r.Why, ": "))
}

func printAttributes(w io.Writer, attributes *wire.PathAttributes) {
	for _, field := range attributes.Fields() {
		printField(w, "  "+field.Name, field.Value)
	}
}

// importChanges lists the attributes that went on to the router with another value, or not at all.
func importChanges(r api.ExplainedRoute) (changes []string) {
	if r.Imported == nil {
		return nil
	}
	before := r.Attributes.Fields()
	after := r.Imported.Fields()
	for _, field := range after {
		if !slices.Contains(before, field) {
			changes = append(changes, field.Name+" "+field.Value)
		}
	}
	for _, field := range before {
		if !slices.ContainsFunc(after, func(kept wire.Field) bool { return kept.Name == field.Name }) {
			changes = append(changes, field.Name+" removed")
		}
	}
	return changes
}

func printROV(w io.Writer, state string, vrps []rpki.Match) {
	fmt.Fprintf(w, "  RPKI\t%s\n", state)
	for _, m := range vrps {
		fmt.Fprintf(w, "\t%s\n", m)
	}
}

func printClaim(w io.Writer, check string, c *api.Claim) {
	says := c.Result
	if c.Strict {
		says += ", strict"
	}
	if !c.Enabled {
		says += ", attestation off"
	}
	fmt.Fprintf(w, "  attestation\t%s; it says %s\n\tkey %s\n\tsigned %s, good until %s\n", check, says, c.SKI, moment(c.Signed), moment(c.Expires))
}
