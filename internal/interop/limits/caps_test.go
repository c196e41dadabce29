//go:build interop

// Package limits runs the tests that go past a limit, each in a process whose memory and time are capped.
package limits

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/testenv"
)

// caps are enforced by the kernel. memory is of all that is mapped for writing, in bytes.
type caps struct {
	memory int64
	cpu    time.Duration
}

var stated = caps{memory: 1 << 30, cpu: 20 * time.Second}

// wallTime ends a test that waits for ever. It is long, as the machine may be busy.
const wallTime = 3 * time.Minute

// run runs one test or subtest of a binary, and returns what it cost.
func (c caps) run(t *testing.T, binary, dir, test string, env ...string) (cost string, _ error) {
	ctx, cancel := context.WithTimeout(t.Context(), wallTime)
	defer cancel()
	cmd := exec.CommandContext(ctx, testenv.Program(t, "prlimit", "util-linux"), "--core=0", fmt.Sprint("--data=", c.memory),
		fmt.Sprint("--cpu=", c.cpu.Seconds()), binary, "-test.v", "-test.run=^"+strings.ReplaceAll(test, "/", "$/^")+"$")
	// Go is told of the cap, or it would let garbage grow to twice what is in use. Each thread's stack counts too.
	cmd.Dir, cmd.Env = dir, slices.Concat(os.Environ(), env, []string{fmt.Sprint("GOMEMLIMIT=", c.memory*3/4), "GOMAXPROCS=2"})
	out, err := cmd.CombinedOutput()
	if err == nil && !strings.Contains(string(out), "--- PASS: "+test+" ") {
		err = errors.New("it did not run")
	}
	if err != nil {
		return "", fmt.Errorf("%w\n%.3000s", err, out)
	}
	state := cmd.ProcessState
	peak := int64(state.SysUsage().(*syscall.Rusage).Maxrss) << 10 //nolint:unconvert // it has 32 bits on some machines
	// The kernel lets through the one mapping that crosses the cap.
	if peak > c.memory {
		return "", fmt.Errorf("out of memory: it took %d MiB", peak>>20)
	}
	return fmt.Sprintf("%5.2f s of CPU, %4d MiB", (state.UserTime() + state.SystemTime()).Seconds(), peak>>20), nil
}

var under = flag.String("under", "bgp/mrt", `the directory whose tests are run; "make limits" gives none, for all`)

func TestUnderCaps(t *testing.T) {
	packages := slices.DeleteFunc(slices.Sorted(maps.Keys(listed)), func(pkg string) bool { return !strings.HasPrefix(pkg, *under) })
	if len(packages) == 0 {
		t.Fatalf("no test is listed under %s", *under)
	}
	for _, pkg := range packages {
		t.Run(strings.ReplaceAll(pkg, "/", "."), func(t *testing.T) {
			t.Parallel()
			dir, binary := filepath.Join(testenv.Root(t), pkg), filepath.Join(t.TempDir(), "test")
			if out, err := exec.CommandContext(t.Context(), "go", "test", "-C", dir, "-vet=off", "-ldflags=-s", "-c", "-o", binary).CombinedOutput(); err != nil {
				t.Fatalf("%v\n%s", err, out)
			}
			for name := range strings.FieldsSeq(listed[pkg]) {
				if cost, err := stated.run(t, binary, dir, "Test"+name, "ISTHMUS_NO_SKIP=1"); err != nil {
					t.Errorf("Test%s: %v", name, err)
				} else {
					t.Logf("%s  Test%s", cost, name)
				}
			}
		})
	}
}

func TestTheCapsBite(t *testing.T) {
	const greed = "ISTHMUS_GREED"
	switch os.Getenv(greed) {
	case "memory":
		var held [][]byte
		for range 64 {
			held = append(held, slices.Repeat([]byte{1}, 8<<20))
		}
		runtime.KeepAlive(held)
		return
	case "time":
		for t.Context().Err() == nil {
		}
	}
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	// Go's last words vary when it is refused memory, so the proof is that the same work passes with more.
	if _, err := stated.run(t, self, ".", t.Name(), greed+"=memory"); err != nil {
		t.Errorf("a test within the caps: %v", err)
	}
	for what, c := range map[string]struct {
		caps
		want string
	}{"memory": {caps{256 << 20, stated.cpu}, "exit status 2"}, "time": {caps{stated.memory, time.Second}, "killed"}} {
		if _, err := c.run(t, self, ".", t.Name(), greed+"="+what); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("a test that takes too much %s: %v", what, err)
		}
	}
}

func TestEveryListedTestExists(t *testing.T) {
	for pkg, names := range listed {
		files, _ := filepath.Glob(filepath.Join(testenv.Root(t), pkg, "*_test.go"))
		var source strings.Builder
		for _, file := range files {
			text, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			source.Write(text)
		}
		for name := range strings.FieldsSeq(names) {
			if name, _, _ := strings.Cut(name, "/"); !strings.Contains(source.String(), "\nfunc Test"+name+"(") {
				t.Errorf("%s has no Test%s", pkg, name)
			}
		}
	}
}
