package main

import (
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/gateway"
	"github.com/isthmus-gw/isthmus/internal/pacer"
)

func newRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run -c FILE",
		Short: "Run the gateway",
		Long: "Run the gateway, logging to standard error (as JSON with --json).\n\n" +
			"SIGTERM stops it. SIGHUP reloads the config, as \"isthmus reload\" does.",
		Args: cobra.NoArgs,
	}
	file := addConfigFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		hangups := make(chan os.Signal, 1)
		signal.Notify(hangups, syscall.SIGHUP)
		signal.Ignore(syscall.SIGPIPE) // the death of whatever reads the log must not end the sessions

		c, err := file.load()
		if err != nil {
			return err
		}
		log := newLogger(cmd, c.Log)
		pacer.Start(cmd.Context())
		g, err := gateway.Start(cmd.Context(), c, log)
		if err != nil {
			return err
		}
		notifyReady(log)
		go func() { // apart, so that a stop does not wait behind a slow reload
			for range hangups {
				g.Reload()
			}
		}()
		<-cmd.Context().Done()
		log.Info("stopping")
		notifyStopping(log)
		g.Stop()
		return nil
	}
	return cmd
}

func newLogger(cmd *cobra.Command, c config.Log) *slog.Logger {
	options := &slog.HandlerOptions{Level: c.Level}
	if c.JSON || wantsJSON(cmd) {
		return slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), options))
	}
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options))
}
