package main

import "github.com/spf13/cobra"

func commands() []*cobra.Command {
	return []*cobra.Command{
		newInitCommand(),
		newRunCommand(),
		newCheckCommand(),
		newReloadCommand(),
		newStatusCommand(),
		newNeighborCommand(),
		newExplainCommand(),
		newRoutesCommand(),
		newOACommand(),
		newAuditCommand(),
		newRPKICommand(),
		newSiSPICommand(),
		newSCIONCommand(),
		newBridgeCommand(),
		newCertCommand(),
		newTRCCommand(),
		newVersionCommand(),
		newManCommand(),
	}
}
