package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/rpki"
)

func newRoutesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "routes [PREFIX] -c FILE",
		Short: "List the routes from neighbours, or to them, with their verdicts",
		Long: "List the routes from neighbours, or to them, with their verdicts.\n\nPREFIX keeps only the routes within it. " +
			"An address keeps the longest that cover it and have passed,\nand any longer ones that were refused.",
		Example: "  isthmus routes --verdict rejected\n  isthmus routes 203.0.113.0/24 --neighbor 192.0.2.7\n" +
			"  isthmus routes --reason bad-signature\n  isthmus routes --sent --origin AS64496",
		Args: cobra.MaximumNArgs(1),
	}
	file, flags := addConfigFlag(cmd), cmd.Flags()
	var q api.RoutesRequest
	flags.BoolVar(&q.Sent, "sent", false, "list the routes to neighbours")
	flags.BoolVar(&q.Passed, "passed", false, "only routes that crossed the gate")
	flags.BoolVar(&q.Refused, "refused", false, "only routes that did not cross the gate")
	flags.BoolVar(&q.WouldRefuse, "would-refuse", false, "only routes that cross because their session is observed")
	flags.IntVar(&q.Limit, "limit", 1000, fmt.Sprintf("list at most `N` routes; 0 means %d", api.MaxRoutes))
	flags.IntVar(&q.Offset, "offset", 0, "skip the first `N` routes")
	addWordFlag(cmd, &q.Reason, "reason", "only routes with this reason `CODE` or attestation result", api.Reasons)
	flags.StringVar(&q.Neighbor, "neighbor", "", "only the routes of this `NEIGHBOR`, by address or description")
	flags.Func("origin", "only routes that this `AS` originates", func(s string) (err error) {
		if q.Origin, err = rpki.ParseASN(s); err == nil && q.Origin == 0 {
			return errors.New("AS 0 originates no route")
		}
		return err
	})
	addChoiceFlag(cmd, &q.Verdict, "verdict", "only routes with this `VERDICT`", api.Verdicts...)
	addChoiceFlag(cmd, &q.ROV, "rov", "only routes in this origin validation `STATE`", api.ROVStates...)
	addChoiceFlag(cmd, &q.ASPA, "aspa", "only routes whose path has this `OUTCOME`", api.ASPAOutcomes...)
	addMRTFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if q.Limit < 0 {
			return errors.New("--limit must not be negative")
		}
		if q.Offset < 0 {
			return errors.New("--offset must not be negative")
		}
		if cmd.Flags().Changed("neighbor") && q.Neighbor == "" {
			return errors.New("--neighbor needs an address or a description")
		}
		if len(args) > 0 {
			if q.Within, err = api.ParsePrefix(args[0]); err != nil {
				return err
			}
			q.Longest = !strings.Contains(args[0], "/")
		}
		if flags.Changed(mrtFlag) {
			return dumpRoutes(cmd, file, q)
		}
		return show(cmd, file, api.Routes, q, func(w io.Writer, list api.RouteList) { printRoutes(w, list, q.Offset) })
	}
	return cmd
}

func addChoiceFlag(cmd *cobra.Command, into *string, name, usage string, choices ...string) {
	addWordFlag(cmd, into, name, usage+": "+strings.Join(choices, ", "), choices)
}

// addWordFlag is addChoiceFlag for more choices than the help has room for.
func addWordFlag(cmd *cobra.Command, into *string, name, usage string, choices api.Choices) {
	cmd.Flags().Func(name, usage, func(s string) error {
		*into = strings.ToLower(s)
		err := choices.Check(*into)
		if other := flagWithChoice(cmd, *into); err != nil && other != "" {
			return fmt.Errorf("did you mean --%s %s?", other, *into)
		}
		return err
	})
	cmd.Flags().Lookup(name).Annotations = map[string][]string{choicesAnnotation: choices}
}

// flagWithChoice returns the name of the last flag, if any, that takes this word.
func flagWithChoice(cmd *cobra.Command, word string) (name string) {
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if slices.Contains(f.Annotations[choicesAnnotation], word) {
			name = f.Name
		}
	})
	return name
}

func printRoutes(w io.Writer, list api.RouteList, offset int) {
	if list.Total == 0 {
		fmt.Fprintln(w, "No route matches.")
		return
	}
	if len(list.Routes) == 0 {
		fmt.Fprintf(w, "--offset skips all %d that match.\n", list.Total)
		return
	}
	fmt.Fprintln(w, "PREFIX\tNEIGHBOR\tPASSED\tVERDICT\tROV\tASPA\tATTESTATION\tREASON\tPATH\tNEXT HOP\tATTRIBUTES")
	for _, r := range list.Routes {
		passed := "no"
		if r.Passed {
			passed = "yes"
		}
		reason := r.Reason
		if r.WouldRefuse != "" {
			reason = "would-refuse:" + r.WouldRefuse
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\n", r.Prefix, r.Neighbor, passed,
			orDash(r.Verdict), orDash(r.ROV), orDash(r.ASPA), orDash(r.Attestation), orDash(reason), orDash(r.ASPath),
			formatNextHop(r), formatAttributes(r))
	}
	switch last := offset + len(list.Routes); {
	case offset > 0:
		fmt.Fprintf(w, "\nThese are %d to %d of %d.\n", offset+1, last, list.Total)
	case last < list.Total:
		fmt.Fprintf(w, "\nThese are the first %d of %d. Narrow the search, raise --limit, or go on with --offset %[1]d.\n", last, list.Total)
	}
}

func formatNextHop(r api.Route) string {
	if !r.NextHop.IsValid() {
		return "-"
	}
	return r.NextHop.String()
}

// formatAttributes cuts long values in hexadecimal short. explain and --json have them whole.
func formatAttributes(r api.Route) string {
	const shownDigits = 16
	if r.Attributes == nil {
		return ""
	}
	short := *r.Attributes
	short.Other = slices.Clone(short.Other)
	for i, a := range short.Other {
		if len(a.Value) > shownDigits {
			short.Other[i].Value = fmt.Sprintf("%s... (%d bytes)", a.Value[:shownDigits], len(a.Value)/2)
		}
	}
	var texts []string
	for _, field := range short.Fields() {
		texts = append(texts, field.Name+" "+field.Value)
	}
	return strings.Join(texts, ", ")
}
