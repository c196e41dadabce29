package main

import (
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/safetext"
)

func newReloadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reload -c FILE",
		Short: "Have the running gateway read its config again",
		Long: "Have the running gateway read its config again, as SIGHUP does, and say what changed.\n\n" +
			"If a file is bad, or has a change that needs a restart, nothing changes and the exit status is 1.",
		Args: cobra.NoArgs,
	}
	file := addConfigFlag(cmd)
	dryRun := cmd.Flags().Bool("dry-run", false, "say which sessions would reset and how many routes would change, and change nothing")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *dryRun {
			forecast, err := ask(cmd, file, api.DryRun, api.Empty{})
			if err != nil {
				return judgeConfig("a reload would be refused", err)
			}
			return report(cmd, forecast, printForecast)
		}
		done, err := ask(cmd, file, api.Reload, api.Empty{})
		if err != nil {
			return judgeConfig("nothing has changed", err)
		}
		return report(cmd, done, func(w io.Writer, done api.Reloaded) {
			fmt.Fprintln(w, "Reloaded.")
			printIndented(w, done.Changes)
			printWarnings(w, done.Warnings)
		})
	}
	return cmd
}

// judgeConfig gives a config that is too bad to say where the gateway is the outcome of any other bad one.
func judgeConfig(outcome string, err error) error {
	if _, bad := errors.AsType[*config.Error](err); bad {
		return judgedBad(fmt.Errorf("%s: %w", outcome, err))
	}
	return err
}

func printForecast(w io.Writer, f api.Forecast) {
	fmt.Fprintln(w, "Dry run: nothing has changed.")
	printIndented(w, f.Changes)
	if len(f.Resets) == 0 {
		fmt.Fprintln(w, "No session would reset.")
	} else {
		fmt.Fprintln(w, "Sessions that would reset or end:")
		printIndented(w, f.Resets)
	}
	printRouteChanges(w, f)
	printWarnings(w, f.Warnings)
}

func printRouteChanges(w io.Writer, f api.Forecast) {
	if len(f.Routes) == 0 && f.Originated.Total() == 0 {
		fmt.Fprintln(w, "No route of the present sessions would change.")
		return
	}
	fmt.Fprintln(w, "\nROUTES\tANNOUNCED\tWITHDRAWN\tMODIFIED")
	row := func(name string, c api.RouteChanges) {
		announced := strconv.Itoa(c.Announced)
		if c.Estimated {
			announced = "about " + announced
		}
		if c.Total() > 0 {
			fmt.Fprintf(w, "%s\t%s\t%d\t%d\n", name, announced, c.Withdrawn, c.Modified)
		}
	}
	row("bgp.originate", f.Originated)
	for _, n := range f.Routes {
		name := n.Neighbor.String()
		if n.Description != "" {
			name += " (" + safetext.Line(n.Description) + ")"
		}
		row("from "+name, n.Received)
		row("to "+name, n.Sent)
	}
}

func printIndented[T any](w io.Writer, lines []T) {
	for _, line := range lines {
		fmt.Fprintf(w, "  %v\n", line)
	}
}

func printWarnings(w io.Writer, warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintf(w, "warning: %s\n", warning)
	}
}
