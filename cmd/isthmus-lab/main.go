// Command isthmus-lab runs gateways in small networks on loopback.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/internal/safetext"
)

const (
	exitGood   = 0
	exitFailed = 1 // the network did not do as it should
	exitMisuse = 2

	jsonFlag = "json"
)

// failure is an error that exits with exitFailed. Any other exits with exitMisuse.
type failure struct{ error }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// After the first signal the default action returns, so a second one ends a slow stop.
	context.AfterFunc(ctx, stop)
	status := execute(ctx, newRootCommand())
	stop()
	os.Exit(status)
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use: "isthmus-lab", Short: "Run Isthmus gateways in a small network on loopback",
		SilenceErrors: true, SilenceUsage: true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cmd.PrintErr(cmd.UsageString())
			return errors.New("name a command")
		},
	}
	root.PersistentFlags().Bool(jsonFlag, false, "print JSON instead of text")
	root.AddCommand(newDemoCommand(), newBenchCommand())
	return root
}

func execute(ctx context.Context, root *cobra.Command) int {
	err := root.ExecuteContext(ctx)
	if err == nil {
		return exitGood
	}
	root.PrintErrln("isthmus-lab:", safetext.Lines(err.Error()))
	if _, failed := errors.AsType[failure](err); failed {
		return exitFailed
	}
	if wantsJSON(root) {
		_ = writeJSON(root.OutOrStdout(), map[string]string{"error": err.Error()}) // the status already says it failed
	}
	return exitMisuse
}

func wantsJSON(cmd *cobra.Command) bool {
	on, err := cmd.Root().PersistentFlags().GetBool(jsonFlag)
	return err == nil && on
}

func writeJSON[T any](w io.Writer, result T) error {
	enc := json.NewEncoder(w)
	enc.SetIndent("", "  ")
	return enc.Encode(result)
}
