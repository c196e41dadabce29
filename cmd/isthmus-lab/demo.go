package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/internal/lab/demo"
	"github.com/isthmus-gw/isthmus/internal/safetext"
)

// demoReport is the output with --json.
type demoReport struct {
	Network []demo.Member `json:"network,omitempty"`
	Steps   []demo.Result `json:"steps"`
	// Commands and Pages work for as long as the demo stays up.
	Commands []string    `json:"commands,omitempty"`
	Pages    []demo.Page `json:"pages,omitempty"`
	Error    string      `json:"error,omitempty"`
}

func newDemoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Show routes being signed, held, verified and dropped, and packets crossing SCION",
		Long: "Start real gateways and an RTR cache on loopback, play a few steps, and check each against the\n" +
			"running gateways. The network then stays up for your own questions, until Ctrl-C.\n\n" +
			"It runs the isthmus beside this program, or else the one on PATH. The reference SCION border\n" +
			"router is looked for in peers/ beside this program, and then on PATH; without it a stand-in forwards.\n" +
			"The exit status is 1 if a step fails.",
		Args: cobra.NoArgs,
	}
	once := cmd.Flags().Bool("once", false, "exit after the last step")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		isthmus, err := findProgram("isthmus")
		if err != nil {
			return err
		}
		router, _ := findProgram("peers/router") // without it, the demo says that it uses a stand-in
		text, data := cmd.OutOrStdout(), io.Discard
		if wantsJSON(cmd) {
			text, data = data, text
		}
		if err := runDemo(cmd.Context(), demo.Programs{Isthmus: isthmus, Router: router}, *once, text, data); err != nil {
			return failure{err}
		}
		return nil
	}
	return cmd
}

// runDemo tells text of each step as it ends, and gives data one report after the last.
func runDemo(ctx context.Context, programs demo.Programs, once bool, text, data io.Writer) (err error) {
	d, err := demo.Start(ctx, programs)
	if err != nil {
		return errors.Join(err, writeJSON(data, demoReport{Steps: []demo.Result{}, Error: err.Error()}))
	}
	defer func() { err = errors.Join(err, d.Close()) }()

	report := demoReport{Network: d.Members}
	for _, m := range d.Members {
		fmt.Fprintf(text, "%-12s %s\n", m.Name, m.Role)
	}
	fmt.Fprintln(text)
	for step := range d.Play(ctx) {
		mark := "ok"
		if !step.OK && err == nil {
			mark, err = "FAIL", fmt.Errorf("step %s failed", step.Name)
			report.Error = err.Error()
		} else if !step.OK {
			mark = "-"
		}
		fmt.Fprintf(text, "%-4s %-16s %s\n", mark, step.Name, safetext.Line(step.Detail))
		report.Steps = append(report.Steps, step)
	}
	if err != nil || once {
		return errors.Join(err, writeJSON(data, report))
	}

	fmt.Fprint(text, "\nThe network stays up, with a trickle of packets, until Ctrl-C. In another terminal, try:\n\n")
	for _, command := range d.Suggestions() {
		report.Commands = append(report.Commands, shellLine(command))
		fmt.Fprintln(text, " ", shellLine(command))
	}
	fmt.Fprint(text, "\nOr open a gateway's status page:\n\n")
	report.Pages = d.Pages
	for _, page := range d.Pages {
		fmt.Fprintf(text, "  %-14s %s\n", page.Name, page.URL)
	}
	if err := writeJSON(data, report); err != nil {
		return err
	}
	return d.Stay(ctx)
}
