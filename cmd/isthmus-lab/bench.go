package main

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/internal/lab/bench"
	"github.com/isthmus-gw/isthmus/internal/safetext"
)

// benchReport is the output with --json.
type benchReport struct {
	Rows  []bench.Result `json:"rows"`
	Error string         `json:"error,omitempty"`
}

func newBenchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Measure the gateway beside BIRD, GoBGP and bare crypto/ecdsa",
		Long: "Send generated tables through real processes on loopback, check every route that arrives, and print\n" +
			"CPU time and peak memory as ratios to a peer in the same run.\n\n" +
			"Rows for speed: " + strings.Join(bench.SpeedRows(), ", ") + "\n" +
			"Rows for load:  " + strings.Join(bench.LoadRows(), ", ") + "\n\n" +
			"It runs the isthmus beside this program, or else the one on PATH, and the bird on PATH or in /usr/sbin.\n" +
			"The rows with a tunnel need root and \"make peers\", and run in network namespaces of their own.\n" +
			"The exit status is 1 if a route is wrong, a session drops or, at full size, a target is missed.",
		Args: cobra.NoArgs,
	}
	var c bench.Config
	rows := cmd.Flags().StringSlice("rows", []string{"speed"}, `the rows to run; "speed" and "load" stand for all of that kind`)
	cmd.Flags().Uint64Var(&c.Seed, "seed", 1, "of the generated tables")
	cmd.Flags().Float64Var(&c.Scale, "scale", 1, "multiplies every size; below 1 no target is judged")
	cmd.Flags().IntVar(&c.Runs, "runs", 3, "how often CPU time, memory and rates are measured; the median counts")
	cmd.Flags().DurationVar(&c.Churn, "churn", 10*time.Minute, "how long churn lasts; a neighbour stalls for a fifth of that")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if c.Rows = expandRows(*rows); len(c.Rows) == 0 {
			return errors.New("--rows names no row")
		}
		if c.Programs, err = benchPrograms(); err != nil {
			return err
		}
		results, err := bench.Run(cmd.Context(), c)
		if err != nil {
			return err
		}
		text, data := cmd.OutOrStdout(), io.Discard
		if wantsJSON(cmd) {
			text, data = data, text
		}
		return reportBench(results, text, data)
	}
	cmd.AddCommand(newGoBGPCommand())
	return cmd
}

func expandRows(names []string) (rows []string) {
	for _, name := range names {
		switch name = strings.ToLower(strings.TrimSpace(name)); name {
		case "speed":
			rows = append(rows, bench.SpeedRows()...)
		case "load":
			rows = append(rows, bench.LoadRows()...)
		default:
			rows = append(rows, name)
		}
	}
	return rows
}

func benchPrograms() (p bench.Programs, err error) {
	if p.Isthmus, err = findProgram("isthmus"); err != nil {
		return p, err
	}
	if p.BIRD, err = exec.LookPath("bird"); err != nil {
		p.BIRD, _ = exec.LookPath("/usr/sbin/bird") // without it, the rows that need it say so
	}
	p.Find = findPeer
	self, err := os.Executable()
	p.GoBGP = []string{self, "bench", "gobgp"}
	return p, err
}

// findPeer also looks where "make peers" builds, and where Debian puts daemons.
func findPeer(name string) (path string, err error) {
	for _, relative := range []string{"peers/" + name, name} {
		if path, err = findProgram(relative); err == nil {
			return path, nil
		}
	}
	if daemon, errDaemon := exec.LookPath("/usr/sbin/" + name); errDaemon == nil {
		return daemon, nil
	}
	return "", err
}

// reportBench tells text of each row as it ends, and gives data one report after the last.
func reportBench(results iter.Seq[bench.Result], text, data io.Writer) error {
	var report benchReport
	var faults []string
	for r := range results {
		report.Rows = append(report.Rows, r)
		fmt.Fprintf(text, "%s: %s\n", r.Name, r.Work)
		for _, f := range r.Figures {
			if fmt.Fprintln(text, " ", f); f.Missed() {
				faults = append(faults, fmt.Sprintf("%s missed its target for %s", r.Name, f.What))
			}
		}
		if r.Error != "" {
			fmt.Fprintln(text, "  FAILED:", safetext.Lines(r.Error))
			faults = append(faults, r.Name+" failed")
		}
	}
	report.Error = strings.Join(faults, "; ")
	if err := writeJSON(data, report); err != nil || report.Error == "" {
		return err
	}
	return failure{errors.New(report.Error)}
}

// newGoBGPCommand gives the benchmark a process that holds only GoBGP.
func newGoBGPCommand() *cobra.Command {
	return &cobra.Command{
		Use: "gobgp PORT", Hidden: true, Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			port, err := strconv.ParseUint(args[0], 10, 16)
			if err != nil || port == 0 {
				return fmt.Errorf("%q is not a port", args[0])
			}
			return bench.ServeGoBGP(cmd.Context(), uint16(port))
		},
	}
}
