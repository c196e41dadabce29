// Command isthmus is the gateway and the tools that go with it.
package main

import (
	"context"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// After the first signal the default action returns, so a second one ends a slow stop.
	context.AfterFunc(ctx, stop)
	status := execute(ctx, newRootCommand())
	stop()
	os.Exit(status)
}

func newRootCommand() *cobra.Command {
	root := group("isthmus", "A gateway for the border between BGP and SCION")
	root.SilenceErrors = true
	root.SilenceUsage = true
	root.PersistentFlags().Bool(jsonFlag, false, "print JSON instead of text")
	root.AddCommand(commands()...)
	addVersionFlag(root)
	addCompletion(root)
	return root
}

// group returns a command that only holds others. Naming none of them is wrong usage.
func group(use, short string, children ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: cobra.ArbitraryArgs, RunE: unknownSubcommand, SuggestionsMinimumDistance: 2}
	cmd.AddCommand(children...)
	return cmd
}

// parseInto makes a parser the setter of a flag.
func parseInto[T any](value *T, parse func(string) (T, error)) func(string) error {
	return func(s string) (err error) {
		*value, err = parse(s)
		return err
	}
}

// appendInto is parseInto for a flag that may be repeated, or have several values separated by commas.
func appendInto[T any](values *[]T, parse func(string) (T, error)) func(string) error {
	return func(list string) error {
		for text := range strings.SplitSeq(list, ",") {
			value, err := parse(text)
			if err != nil {
				return err
			}
			*values = append(*values, value)
		}
		return nil
	}
}
