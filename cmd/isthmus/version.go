package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/internal/version"
)

func newVersionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Show the version, and the commit that it was built from",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return report(cmd, version.Current(), func(w io.Writer, b version.Build) { fmt.Fprint(w, versionLine(b)) })
		},
	}
}

func addVersionFlag(root *cobra.Command) {
	root.Version = version.Current().String()
	root.SetVersionTemplate(versionLine(version.Current()))
}

func versionLine(b version.Build) string { return fmt.Sprintln("isthmus", b, b.Go, b.Platform) }
