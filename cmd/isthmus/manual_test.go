package main

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/testenv"
)

func TestTheREADMEListsEveryPage(t *testing.T) {
	pages, root := readTree(t, ".md"), testenv.Root(t)
	for path := range pages {
		if page, ok := strings.CutPrefix(path, root+"/docs/"); ok && !strings.Contains(pages[filepath.Join(root, "README.md")], "](docs/"+page+") |") {
			t.Errorf("docs/%s is not in the README's table", page)
		}
	}
}

func TestCommandsInTheDocsExistWithTheirFlags(t *testing.T) {
	// A command begins a line of an example, or a span of code, and ends at the first sign of the shell's.
	command := regexp.MustCompile("(?m)(?:^(?:\\$ |sudo )?(?:bin/)?|`)isthmus ([a-z][^`|>#\n]*)")
	found := 0
	for page, text := range readTree(t, ".md") {
		for _, match := range command.FindAllStringSubmatch(strings.ReplaceAll(text, "\\\n", " "), -1) {
			found++
			cmd, args, err := newRootCommand().Find(strings.Fields(match[1]))
			if err != nil || cmd.HasSubCommands() && len(args) > 0 {
				t.Errorf("%s: no such command: isthmus %s", page, match[1])
				continue
			}
			for _, arg := range args {
				if name, ok := strings.CutPrefix(arg, "--"); ok && name != "help" && cmd.Flag(strings.Split(name, "=")[0]) == nil {
					t.Errorf("%s: %q has no flag %s", page, cmd.CommandPath(), arg)
				}
			}
		}
	}
	if found == 0 {
		t.Error("found no command")
	}
}
