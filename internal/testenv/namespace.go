package testenv

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"testing"
)

// outerNamespaceVar tells the second run of the test binary which namespace it must have left.
const outerNamespaceVar = "ISTHMUS_OUTER_NETNS"

// errNoNamespace says why the tests run in the host's namespace, if they do.
var errNoNamespace = errors.New("TestMain does not call InNamespace")

// InNamespace is a TestMain. As root, it runs the tests in a network namespace of their own, where nothing
// leads outside and every port is free, and keeps their mounts to them. furnish is commands of iproute2
// for it, one a line.
func InNamespace(m *testing.M, furnish string) {
	current, err := os.Readlink("/proc/self/ns/net")
	switch outer := os.Getenv(outerNamespaceVar); {
	case err != nil:
		errNoNamespace = err
	case outer == "":
		var status int
		if status, errNoNamespace = rerunInNamespace(current); errNoNamespace == nil {
			os.Exit(status)
		}
	case outer == current:
		errNoNamespace = errors.New(outerNamespaceVar + " is already set")
	default:
		cmd := exec.CommandContext(context.Background(), "ip", "-batch", "-")
		cmd.Stdin = strings.NewReader(furnish)
		errNoNamespace = nil
		if out, err := cmd.CombinedOutput(); err != nil {
			fmt.Fprintf(os.Stderr, "set up the network namespace: %v: %s", err, out)
			os.Exit(1)
		}
	}
	os.Exit(m.Run())
}

// NeedNamespace ends a test that must not run on the host's network.
func NeedNamespace(tb testing.TB) {
	tb.Helper()
	if errNoNamespace != nil {
		Missing(tb, "root and iproute2, for a network namespace: "+errNoNamespace.Error())
	}
}

func rerunInNamespace(current string) (status int, err error) {
	if _, err := exec.LookPath("ip"); err != nil {
		return 0, err
	}
	runtime.LockOSThread() // Pdeathsig follows the thread that started the child
	defer runtime.UnlockOSThread()
	cmd := exec.CommandContext(context.Background(), "/proc/self/exe", os.Args[1:]...) //nolint:gosec // ourselves, with our own arguments
	cmd.Env = append(os.Environ(), outerNamespaceVar+"="+current)
	cmd.Stdout = os.Stdout
	cmd.Stderr = os.Stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Unshareflags: syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL}
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	if cmd.Wait() != nil {
		return 1, nil
	}
	return 0, nil
}
