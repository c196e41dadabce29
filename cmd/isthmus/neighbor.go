package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/safetext"
)

// oldCommunicationLimit is RFC 8203's, which RFC 9003 has raised.
const oldCommunicationLimit = 128

func newNeighborCommand() *cobra.Command {
	cmd := group("neighbor", "Show, drain, shut down or reset a BGP neighbour",
		newNeighborShowCommand(),
		newNeighborDrainCommand(),
		newNeighborShutdownCommand(),
		newNeighborEnableCommand(),
		newNeighborResetCommand(),
	)
	cmd.Aliases = []string{"neighbour"}
	return cmd
}

// neighborCommand returns a command whose one argument is a neighbour.
func neighborCommand(name, short, long string) (*cobra.Command, *configFile) {
	cmd := &cobra.Command{
		Use:   name + " NEIGHBOR -c FILE",
		Short: short,
		Long:  short + ".\n\n" + long + "NEIGHBOR is its address or its description.",
		Args:  cobra.ExactArgs(1),

		ValidArgsFunction: cobra.NoFileCompletions,
	}
	return cmd, addConfigFlag(cmd)
}

func newNeighborShowCommand() *cobra.Command {
	cmd, file := neighborCommand("show", "Show a neighbour's session, routes and last NOTIFICATIONs", "")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return show(cmd, file, api.ShowNeighbor, api.NeighborRequest{Neighbor: args[0]}, printNeighbor)
	}
	return cmd
}

func newNeighborDrainCommand() *cobra.Command {
	cmd, file := neighborCommand("drain", "Move traffic off a neighbour's session, which stays up",
		"Routes to and from it get the community GRACEFUL_SHUTDOWN (RFC 8326), so that both sides prefer any other path.\n"+
			"In line, your router must lower their preference. The drain lasts, across restarts, until --undo.\n\n")
	var q api.MaintenanceRequest
	cmd.Flags().BoolVar(&q.Undo, "undo", false, "end the drain")
	cmd.RunE = maintain(file, api.DrainNeighbor, &q, printDrained)
	return cmd
}

func newNeighborShutdownCommand() *cobra.Command {
	cmd, file := neighborCommand("shutdown", "End a neighbour's session, and keep it down",
		"Its routes go at once, so drain it first. The shutdown lasts, across restarts, until \"isthmus neighbor enable\".\n\n")
	cmd.Example = `  isthmus neighbor shutdown transit-a --message "TICKET-123: new optics, back by 03:00 UTC"`
	cmd.RunE = maintain(file, api.ShutDownNeighbor, addMessageFlag(cmd), func(w io.Writer, n api.Neighbor) {
		fmt.Fprintf(w, "%s is shut down, until \"isthmus neighbor enable %s\".\n", neighborName(n), n.Address)
	})
	return cmd
}

func newNeighborEnableCommand() *cobra.Command {
	cmd, file := neighborCommand("enable", "End a neighbour's shutdown", "A drain stays, so that you can check the session before traffic returns.\n\n")
	cmd.RunE = maintain(file, api.EnableNeighbor, new(api.MaintenanceRequest), func(w io.Writer, n api.Neighbor) {
		fmt.Fprintf(w, "%s is enabled.\n", neighborName(n))
		if n.Drain != nil {
			fmt.Fprintf(w, "It is still drained, until \"isthmus neighbor drain --undo %s\".\n", n.Address)
		}
	})
	return cmd
}

func newNeighborResetCommand() *cobra.Command {
	cmd, file := neighborCommand("reset", "End a neighbour's session, and take a new one",
		"Its routes go until the new session is up. A neighbour that broke its prefix limit may connect again at once.\n\n")
	cmd.RunE = maintain(file, api.ResetNeighbor, addMessageFlag(cmd), func(w io.Writer, n api.Neighbor) {
		fmt.Fprintf(w, "%s is reset.\n", neighborName(n))
	})
	return cmd
}

func addMessageFlag(cmd *cobra.Command) *api.MaintenanceRequest {
	q := new(api.MaintenanceRequest)
	cmd.Flags().StringVarP(&q.Message, "message", "m", "",
		fmt.Sprintf("tell the neighbour's operator why, in a `TEXT` of up to %d bytes (RFC 9003)", wire.MaxCommunication))
	return q
}

// maintain returns the body of a command that sends q, as its flags have filled that in.
func maintain(
	file *configFile, p api.Procedure[api.MaintenanceRequest, api.Neighbor], q *api.MaintenanceRequest, text func(io.Writer, api.Neighbor),
) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if err := wire.CheckCommunication(q.Message); err != nil { // JSON would mend bad UTF-8 without a word
			return err
		}
		if len(q.Message) > oldCommunicationLimit {
			warn(cmd, fmt.Sprintf("a router that predates RFC 9003 may not show a message of more than %d bytes", oldCommunicationLimit))
		}
		q.Neighbor = args[0]
		return show(cmd, file, p, *q, text)
	}
}

func printDrained(w io.Writer, n api.Neighbor) {
	if n.Drain == nil {
		fmt.Fprintf(w, "%s is not drained.\n", neighborName(n))
	} else {
		fmt.Fprintf(w, "%s is drained, until \"isthmus neighbor drain --undo %s\".\n", neighborName(n), n.Address)
	}
	if n.Shutdown != nil {
		fmt.Fprintf(w, "It is still shut down, until \"isthmus neighbor enable %s\".\n", n.Address)
	}
	if n.Drain == nil || n.Session == nil {
		return
	}
	fmt.Fprintln(w, "Wait for traffic to leave the link before you shut it down.")
	if n.Router.IsValid() {
		fmt.Fprintf(w, "The router at %s must give routes with 65535:0 a low preference.\n", n.Router)
	}
	if others := n.Session.OtherFamilies; len(others) > 0 {
		fmt.Fprintf(w, "Routes of %s pass unread, so drain those on the router.\n", strings.Join(others, " and "))
	}
}

func neighborName(n api.Neighbor) string {
	return withReason(n.Address.String(), safetext.Line(n.Description))
}
