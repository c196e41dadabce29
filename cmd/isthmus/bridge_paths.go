package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/safetext"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

func newBridgePathsCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "paths [ISD-AS] -c FILE", Short: "List the paths to each remote, and why each is in use or not", Args: cobra.MaximumNArgs(1)}
	file := addConfigFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		var request api.RemoteRequest
		if len(args) > 0 {
			if request.IA, err = pki.ParseIA(args[0]); err != nil {
				return err
			}
		}
		return show(cmd, file, api.BridgePaths, request, printRemotePaths)
	}
	return cmd
}

func printRemotePaths(w io.Writer, list api.RemotePathList) {
	if len(list.Remotes) == 0 {
		fmt.Fprintln(w, "No remotes.")
	}
	for i, r := range list.Remotes {
		if i > 0 {
			fmt.Fprintln(w)
		}
		if r.Reason == "" {
			fmt.Fprintf(w, "%s is in use.\n", r.IA)
		} else {
			fmt.Fprintf(w, "%s is out of use: %s\n", r.IA, remoteTrouble(r.Reason, r.Error))
		}
		header(w, len(r.Paths), "STATE\tLATENCY\tJITTER\tLOSS\tSIZE\tGATEWAY\tHOPS", "No paths.")
		for _, p := range r.Paths {
			fmt.Fprintf(w, "%s\t%s\t%s\n", p.State, measurements(p), safetext.Line(p.Hops))
		}
	}
}

func measurements(p tunnel.PathStatus) string {
	switch {
	case !p.Gateway.IsValid():
		return "-\t-\t-\t-\t-"
	case p.Size == 0:
		return "-\t-\t100%\t-\t" + p.Gateway.Addr().String()
	}
	return fmt.Sprintf("%.1f ms\t%.1f ms\t%.1f%%\t%d\t%s", p.Latency, p.Jitter, 100*p.Loss, p.Size, p.Gateway.Addr())
}
