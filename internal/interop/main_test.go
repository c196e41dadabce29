//go:build interop

// Package interop tests the gateway against other people's programs. Run it with "make interop".
//
// As root, the tests run in network and mount namespaces of their own, where nothing leads outside and
// every port is free. Sessions use 127.0.0.0/8, or 2001:db8:ffff::1 to ::9. Next hops belong in
// 192.0.2.0/24 and 2001:db8::/64, which lie on a veth because routers refuse a loopback next hop.
package interop

import (
	"context"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/testenv"
)

func TestMain(m *testing.M) {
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
	testenv.InNamespace(m, script)
}

func runScript(script string, command ...string) error {
	cmd := exec.CommandContext(context.Background(), command[0], command[1:]...)
	cmd.Stdin = strings.NewReader(script)
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, out)
	}
	return nil
}
