package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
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
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		done, err := ask(cmd, file, api.Reload, api.Empty{})
		if _, bad := errors.AsType[*config.Error](err); bad { // too bad to say where the gateway is
			return judgedBad(fmt.Errorf("nothing has changed: %w", err))
		} else if err != nil {
			return err
		}
		return report(cmd, done, func(w io.Writer, done api.Reloaded) {
			fmt.Fprintln(w, "Reloaded.")
			for _, change := range done.Changes {
				fmt.Fprintf(w, "  %s\n", change)
			}
			for _, warning := range done.Warnings {
				fmt.Fprintf(w, "warning: %s\n", warning)
			}
		})
	}
	return cmd
}
