package rebind

import (
	"errors"
	"net"
	"syscall"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/testenv"
)

// The same address twice is refused by the same rule as a wildcard beside an address, and opens no port to others.
func TestOnlyADepartingListenerMakesRoom(t *testing.T) {
	old := testenv.OK(net.Listen("tcp", "127.0.0.1:0"))
	defer old.Close()
	unrelated := testenv.OK(net.Listen("tcp", "127.0.0.1:0"))
	defer unrelated.Close()
	address := old.Addr().String()
	expectInUse := func(when string, departing ...net.Listener) {
		t.Helper()
		if _, err := Listen(t.Context(), net.ListenConfig{}, "tcp", address, departing...); !errors.Is(err, syscall.EADDRINUSE) {
			t.Fatalf("%s: %v", when, err)
		}
	}
	expectInUse("with none departing")
	expectInUse("with another departing", unrelated)

	next := testenv.OK(Listen(t.Context(), net.ListenConfig{}, "tcp", address, old))
	defer next.Close()
	old.Close()
	expectInUse("afterwards")
	defer testenv.OK(net.Dial("tcp", address)).Close()
	testenv.OK(next.Accept()).Close()
}
