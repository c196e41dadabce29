package main

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/isthmus-gw/isthmus/internal/fileio"
	"github.com/isthmus-gw/isthmus/internal/safetext"
	"github.com/isthmus-gw/isthmus/internal/version"
)

type manResult struct {
	Dir   string `json:"dir"`
	Pages int    `json:"pages"`
}

func newManCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "man DIR",
		Short:   "Write a man page for each command",
		Example: "  isthmus man ~/.local/share/man/man1",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			result := manResult{Dir: args[0]}
			if err := os.MkdirAll(result.Dir, 0o755); err != nil { //nolint:gosec // every user reads man pages
				return err
			}
			for _, c := range allCommands(cmd.Root()) {
				if err := fileio.Replace(filepath.Join(result.Dir, manName(c)+".1"), manPage(c, version.Current()), 0o644); err != nil {
					return err
				}
				result.Pages++
			}
			return report(cmd, result, func(w io.Writer, r manResult) {
				fmt.Fprintf(w, "Wrote %d man pages to %s\n", r.Pages, safetext.Line(r.Dir))
			})
		},
	}
}

// allCommands returns cmd and all that the help shows below it.
func allCommands(cmd *cobra.Command) []*cobra.Command {
	all := []*cobra.Command{cmd}
	for _, child := range cmd.Commands() {
		if child.IsAvailableCommand() {
			all = append(all, allCommands(child)...)
		}
	}
	return all
}

func manName(cmd *cobra.Command) string { return strings.ReplaceAll(cmd.CommandPath(), " ", "-") }

// manPage is not cobra's, which reads the help as Markdown and loses the names of the flags' values.
func manPage(cmd *cobra.Command, build version.Build) []byte {
	var page bytes.Buffer
	section := func(title, body string) {
		if body != "" {
			fmt.Fprintf(&page, ".SH %s\n%s\n", title, strings.TrimSuffix(body, "\n"))
		}
	}
	fmt.Fprintf(&page, ".TH %s 1 %s \"Isthmus %s\"\n.nh\n.ad l\n",
		strings.ToUpper(manName(cmd)), cmp.Or(build.Committed, time.Now()).Format(time.DateOnly), build.Version)
	section("NAME", roff(manName(cmd)+" - "+cmd.Short))
	section("SYNOPSIS", roff(cmd.UseLine()))
	section("DESCRIPTION", strings.ReplaceAll(roff(cmp.Or(strings.TrimSpace(cmd.Long), cmd.Short+".")), "\n\n", "\n.PP\n"))

	var commands, options strings.Builder
	for _, below := range allCommands(cmd)[1:] {
		fmt.Fprintf(&commands, ".TP\n.BR %s (1)\n%s\n", roff(manName(below)), roff(below.Short))
	}
	section("COMMANDS", commands.String())
	describe := func(f *pflag.Flag) {
		if !f.Hidden && f.Name != "help" {
			options.WriteString(manOption(f))
		}
	}
	cmd.LocalFlags().VisitAll(describe)
	cmd.InheritedFlags().VisitAll(describe)
	section("OPTIONS", options.String())
	if cmd.Example != "" {
		section("EXAMPLES", ".nf\n"+roff(cmd.Example)+"\n.fi")
	}
	if cmd.HasParent() {
		section("SEE ALSO", ".BR "+roff(manName(cmd.Parent()))+" (1)")
	} else {
		section("EXIT STATUS", "0 if all is good, 1 if the input was read and judged bad, 2 for wrong usage or unreadable input.")
		section("FILES", ".TP\n"+defaultConfigPath+"\nThe config.\n.TP\n/usr/share/doc/isthmus/README.md\nThe manual, where the package puts it.")
	}
	return page.Bytes()
}

func manOption(f *pflag.Flag) string {
	placeholder, usage := pflag.UnquoteUsage(f)
	names := "--" + f.Name
	if f.Shorthand != "" {
		names = "-" + f.Shorthand + ", " + names
	}
	if !slices.Contains([]string{"", "false", "0", "0s", "[]"}, f.DefValue) {
		usage += " (default " + f.DefValue + ")"
	}
	return fmt.Sprintf(".TP\n\\fB%s\\fR \\fI%s\\fR\n%s\n", roff(names), roff(placeholder), roff(usage))
}

var roffEscapes = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "~", `\(ti`, "\n.", "\n\\&.")

// roff keeps text as it is, so that an example can be pasted and no line is taken for a request.
func roff(text string) string { return roffEscapes.Replace("\n" + text)[1:] }
