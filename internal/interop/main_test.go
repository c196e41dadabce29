//go:build interop

// Package interop tests the gateway against other people's programs. Run it with "make interop".
//
// As root, the tests run in network and mount namespaces of their own, where nothing leads outside and
// every port is free. Sessions use 127.0.0.0/8, or 2001:db8:ffff::1 to ::9. Next hops belong in
// 192.0.2.0/24 and 2001:db8::/64, which lie on a veth because routers refuse a loopback next hop.
package interop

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

	"github.com/isthmus-gw/isthmus/internal/testenv"
)

// outerNamespaceVar tells the second run of the test binary which namespace it must have left.
const outerNamespaceVar = "ISTHMUS_OUTER_NETNS"

// errNoNamespace says why the tests run in the host's namespace, if they do.
var errNoNamespace error

func TestMain(m *testing.M) {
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
		if err := furnishNamespace(); err != nil {
			fmt.Fprintln(os.Stderr, "set up the network namespace:", err)
			os.Exit(1)
		}
	}
	os.Exit(m.Run())
}

// needNamespace ends a test that must not run on the host's network.
func needNamespace(t *testing.T) {
	t.Helper()
	if errNoNamespace != nil {
		testenv.Missing(t, "root and iproute2, for a network namespace: "+errNoNamespace.Error())
	}
}

func rerunInNamespace(current string) (status int, err error) {
	if _, err := exec.LookPath("ip"); err != nil {
		return 0, err
	}
	runtime.LockOSThread() // Pdeathsig follows the thread that started the child
	defer runtime.UnlockOSThread()
	cmd := exec.CommandContext(context.Background(), "/proc/self/exe", os.Args[1:]...)
	cmd.Env = append(os.Environ(), outerNamespaceVar+"="+current)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Unshareflags: syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL}
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	if cmd.Wait() != nil {
		return 1, nil
	}
	return 0, nil
}

func furnishNamespace() error {
	script := `link set lo up
link add hops type veth peer name hops-far
address add 192.0.2.254/24 dev hops
address add 2001:db8::fffe/64 dev hops nodad
link set hops-far up
link set hops up
`
	for host := 1; host <= 9; host++ {
		script += fmt.Sprintf("address add 2001:db8:ffff::%d/128 dev lo nodad\n", host)
	}
	return runScript(script, "ip", "-batch", "-")
}

func runScript(script string, command ...string) error {
	cmd := exec.CommandContext(context.Background(), command[0], command[1:]...)
	cmd.Stdin = strings.NewReader(script)
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, out)
	}
	return nil
}
