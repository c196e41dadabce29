package main

import (
	"log/slog"

	"github.com/coreos/go-systemd/v22/daemon"
)

// notifyReady tells systemd, if it started us, that the control socket answers and the ports are open. It
// does not wait for RPKI data: systemd would kill a gateway that is rightly waiting for a cache.
func notifyReady(log *slog.Logger) { notify(log, daemon.SdNotifyReady) }

func notifyStopping(log *slog.Logger) { notify(log, daemon.SdNotifyStopping) }

func notify(log *slog.Logger, state string) {
	if _, err := daemon.SdNotify(false, state); err != nil {
		log.Warn("the service manager cannot be notified", "state", state, "error", err)
	}
}
