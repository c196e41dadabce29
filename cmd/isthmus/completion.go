package main

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// addCompletion adds the completion command. Shells offer file names unless told otherwise, so it tells
// them wherever the help shows that something else is wanted.
func addCompletion(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	for _, cmd := range allCommands(root) {
		switch {
		case cmd.Name() == "completion": // cobra's own would answer an unknown shell with success
			cmd.Short = "Print the completion script for a shell"
			cmd.Args = cobra.ArbitraryArgs
			cmd.RunE = unknownSubcommand
		case cmd.ValidateArgs(nil) == nil && cmd.ValidateArgs([]string{"one"}) != nil:
			cmd.ValidArgsFunction = cobra.NoFileCompletions
		}
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			var complete cobra.CompletionFunc
			switch placeholder, _ := pflag.UnquoteUsage(f); placeholder {
			case "", "FILE", "path", "string", "strings", "stringArray":
				return
			case "DIR":
				complete = cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs)
			default:
				complete = cobra.FixedCompletions(f.Annotations[choicesAnnotation], cobra.ShellCompDirectiveNoFileComp)
			}
			_ = cmd.RegisterFlagCompletionFunc(f.Name, complete) // a flag that has its own keeps it
		})
	}
}

// choicesAnnotation lists the values that a flag takes.
const choicesAnnotation = "choices"
