package main

import (
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/gateway"
	"github.com/isthmus-gw/isthmus/internal/logqueue"
	"github.com/isthmus-gw/isthmus/internal/pacer"
)

// stopTimeout lets SIGTERM end a stalled gateway. All that a route depends on is stored before it is sent.
const stopTimeout = 20 * time.Second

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
		var style logqueue.Style
		setLog := func(l config.Log) { style.Set(l.Level, l.JSON || wantsJSON(cmd)) }
		setLog(c.Log)
		lines := logqueue.New(cmd.ErrOrStderr(), style.Handler)
		defer lines.Close()
		log := slog.New(lines)
		slog.SetDefault(log) // libraries write there, and through package log
		pacer.Start(cmd.Context())
		g, err := gateway.Start(cmd.Context(), c, log, setLog)
		if err != nil {
			return err
		}
		// Ready does not wait for RPKI data: systemd would kill a gateway that is rightly waiting for a cache.
		notify(log, daemon.SdNotifyReady)
		go feedWatchdog(cmd.Context(), g.Stalled, log)
		go func() { // apart, so that a stop does not wait behind a slow reload
			for range hangups {
				g.Reload()
			}
		}()
		<-cmd.Context().Done()
		log.Info("stopping")
		notify(log, daemon.SdNotifyStopping)
		defer time.AfterFunc(stopTimeout, func() {
			log.Error("the stop is stuck, so the rest of it is left out", "after", stopTimeout)
			lines.Close()
			os.Exit(exitMisuse) // returning an error would write to a standard error that may be stuck too
		}).Stop()
		g.Stop()
		return nil
	}
	return cmd
}
