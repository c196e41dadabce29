package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/testenv"
)

// build makes both programs as "make build" does, and returns their directory. Its name needs quoting.
func build(t *testing.T) string {
	t.Helper()
	bin := filepath.Join(t.TempDir(), "it's bin")
	goTool(t, "build", "-o", bin+"/", ".", "../isthmus")
	// Go's test cache knows only of the files that the test itself has looked at.
	for dir := range strings.Lines(goTool(t, "list", "-deps", "-f", "{{if and .Module .Module.Main}}{{.Dir}}{{end}}", "../isthmus")) {
		_, err := os.ReadDir(strings.TrimSpace(dir))
		must(t, err)
	}
	_, err := os.Stat("../../go.mod")
	must(t, err)
	return bin
}

func goTool(t *testing.T, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "go", args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "CGO_ENABLED=0"), t.Output()
	out, err := cmd.Output()
	must(t, err)
	return string(out)
}

// apart links isthmus-lab into a directory where no isthmus lies beside it.
func apart(t *testing.T, bin string) string {
	t.Helper()
	dir := t.TempDir()
	must(t, os.Link(filepath.Join(bin, "isthmus-lab"), filepath.Join(dir, "isthmus-lab")))
	return dir
}

// wrapped returns a PATH with an isthmus that runs a line of shell before the real one.
func wrapped(t *testing.T, bin, line string) string {
	t.Helper()
	dir := t.TempDir()
	script := fmt.Sprintf("#!/bin/sh\n%s\nexec %s \"$@\"\n", line, shellLine([]string{filepath.Join(bin, "isthmus")}))
	must(t, os.WriteFile(filepath.Join(dir, "isthmus"), []byte(script), 0o700))
	return "PATH=" + dir + ":" + os.Getenv("PATH")
}

var must = testenv.Must
