//go:build interop

// Package bench_test runs every row of "isthmus-lab bench" at a small size, at which no target is judged.
package bench_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/lab/bench"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

func built(t *testing.T, name string) string {
	t.Helper()
	path := filepath.Join(testenv.Root(t), "bin", name)
	if _, err := os.Stat(path); err != nil {
		testenv.Missing(t, name+" (make build)")
	}
	return path
}

func run(t *testing.T, lab string, args ...string) (rows []bench.Result, status int) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), lab, append([]string{"bench", "--json", "--scale=0.01", "--runs=1", "--churn=2s"}, args...)...)
	cmd.Stderr = t.Output()
	out, _ := cmd.Output() // ProcessState keeps the outcome
	var report struct{ Rows []bench.Result }
	if err := json.Unmarshal(out, &report); err != nil {
		t.Fatalf("%v in %q", err, out)
	}
	return report.Rows, cmd.ProcessState.ExitCode()
}

func TestEveryRowDeliversTheRightRoutes(t *testing.T) {
	testenv.Program(t, "bird", "bird2")
	for _, name := range slices.Concat(bench.SpeedRows(), bench.LoadRows()) {
		t.Run(name, func(t *testing.T) {
			t.Parallel() // at this size a row mostly waits
			rows, status := run(t, built(t, "isthmus-lab"), "--rows="+name)
			if status != 0 || len(rows) != 1 || rows[0].Name != name || rows[0].Error != "" || len(rows[0].Figures) == 0 {
				t.Fatalf("exit status %d with %+v", status, rows)
			}
			for _, f := range rows[0].Figures {
				if f.Against != "" && f.Ratio <= 0 || f.Met != nil {
					t.Error(f)
				}
			}
		})
	}
}

func TestAGatewayThatLetsInvalidRoutesThroughFails(t *testing.T) {
	dir := t.TempDir()
	lab, err := os.ReadFile(built(t, "isthmus-lab"))
	if err != nil {
		t.Fatal(err)
	}
	observer := fmt.Sprintf("#!/bin/sh\nsed -i 's/^listen/observe = true\\n&/' \"$3\"\nexec '%s' \"$@\"\n", built(t, "isthmus"))
	for name, content := range map[string][]byte{"isthmus-lab": lab, "isthmus": []byte(observer)} {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o700); err != nil {
			t.Fatal(err)
		}
	}
	rows, status := run(t, filepath.Join(dir, "isthmus-lab"), "--rows=feeds")
	if status != 1 || len(rows) != 1 || !strings.Contains(rows[0].Error, "must not have come") {
		t.Errorf("exit status %d with %+v", status, rows)
	}
}

func TestWrongUsageRunsNothing(t *testing.T) {
	for _, arg := range []string{"--rows=inlien", "--rows=", "--scale=0", "--scale=NaN", "--scale=9", "--runs=0", "--churn=0s"} {
		if rows, status := run(t, built(t, "isthmus-lab"), arg); status != 2 || len(rows) > 0 {
			t.Errorf("%s: exit status %d with %+v", arg, status, rows)
		}
	}
}
