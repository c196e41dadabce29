package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/rpki"
)

func newRoutesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "routes [PREFIX] -c FILE",
		Short: "List the routes from neighbours, or to them, with their verdicts",
		Long:  "List the routes from neighbours, or to them, with their verdicts.\n\nPREFIX keeps only the routes within it.",
		Example: "  isthmus routes --verdict rejected\n  isthmus routes 203.0.113.0/24 --neighbor 192.0.2.7\n" +
			"  isthmus routes --reason bad-signature\n  isthmus routes --sent --origin AS64496",
		Args: cobra.MaximumNArgs(1),
	}
	file, flags := addConfigFlag(cmd), cmd.Flags()
	var q api.RoutesRequest
	flags.BoolVar(&q.Sent, "sent", false, "list the routes to neighbours")
	flags.BoolVar(&q.Refused, "refused", false, "only routes that did not cross the gate")
	flags.BoolVar(&q.WouldRefuse, "would-refuse", false, "only routes that cross because their session is observed")
	flags.IntVar(&q.Limit, "limit", 1000, fmt.Sprintf("list at most `N` routes; 0 means %d", api.MaxRoutes))
	flags.StringVar(&q.Reason, "reason", "", "only routes with this reason `CODE` or attestation result")
	flags.StringVar(&q.Neighbor, "neighbor", "", "only the routes of this `NEIGHBOR`, by address or description")
	flags.Func("origin", "only routes that this `AS` originates", func(s string) (err error) {
		if q.Origin, err = rpki.ParseASN(s); err == nil && q.Origin == 0 {
			return errors.New("AS 0 originates no route")
		}
		return err
	})
	addChoiceFlag(cmd, &q.Verdict, "verdict", "only routes with this `VERDICT`", "strong", "validated", "plain", "grace", "rejected")
	addChoiceFlag(cmd, &q.ROV, "rov", "only routes in this origin validation `STATE`", "valid", "not-found", "invalid")
	addChoiceFlag(cmd, &q.ASPA, "aspa", "only routes whose path has this `OUTCOME`", "valid", "unknown", "invalid")

	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if q.Limit < 0 {
			return errors.New("--limit must not be negative")
		}
		if len(args) > 0 {
			if q.Within, err = api.ParsePrefix(args[0]); err != nil {
				return err
			}
		}
		q.Reason = strings.ToLower(q.Reason)
		return show(cmd, file, api.Routes, q, printRoutes)
	}
	return cmd
}

func addChoiceFlag(cmd *cobra.Command, into *string, name, usage string, choices ...string) {
	cmd.Flags().Func(name, usage+": "+strings.Join(choices, ", "), func(s string) error {
		if *into = strings.ToLower(s); !slices.Contains(choices, *into) {
			return fmt.Errorf("want one of %s", strings.Join(choices, ", "))
		}
		return nil
	})
	cmd.Flags().Lookup(name).Annotations = map[string][]string{choicesAnnotation: choices}
}

func printRoutes(w io.Writer, list api.RouteList) {
	if list.Total == 0 {
		fmt.Fprintln(w, "No route matches.")
		return
	}
	fmt.Fprintln(w, "PREFIX\tNEIGHBOR\tPASSED\tVERDICT\tROV\tASPA\tATTESTATION\tREASON\tPATH")
	for _, r := range list.Routes {
		passed := "no"
		if r.Passed {
			passed = "yes"
		}
		reason := r.Reason
		if r.WouldRefuse != "" {
			reason = "would-refuse:" + r.WouldRefuse
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\n", r.Prefix, r.Neighbor, passed,
			orDash(r.Verdict), orDash(r.ROV), orDash(r.ASPA), orDash(r.Attestation), orDash(reason), orDash(r.ASPath))
	}
	if len(list.Routes) < list.Total {
		fmt.Fprintf(w, "\nThese are the first %d of %d. Narrow the search, or raise --limit.\n", len(list.Routes), list.Total)
	}
}
