package tunnel

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	discoverypb "github.com/scionproto/scion/pkg/proto/discovery"
	gatewaypb "github.com/scionproto/scion/pkg/proto/gateway"
	"google.golang.org/protobuf/proto"
)

func TestGatewayListsAreChecked(t *testing.T) {
	list := func(n int, data string) (listed []*discoverypb.Gateway) {
		for i := range n {
			listed = append(listed, &discoverypb.Gateway{ControlAddress: fmt.Sprintf("192.0.2.%d:30256", i), DataAddress: data, ProbeAddress: "[2001:db8::1]:30856"})
		}
		return listed
	}
	for _, c := range []struct {
		n    int
		data string
		good bool
	}{{16, "192.0.2.1:30056", true}, {17, "192.0.2.1:30056", false}, {0, "", false}, {1, "192.0.2.1:0", false}, {1, "sig.example:30056", false}} {
		if got, err := readGateways(list(c.n, c.data)); c.good && len(got) != c.n || errors.Is(err, ReasonBadGateways) == c.good {
			t.Errorf("%d at %q: %v", c.n, c.data, err)
		}
	}
}

func TestListsAreJoinedUntilTheyExpireOrBreak(t *testing.T) {
	lists, now := prefixLists{byGateway: map[*gateway]prefixList{}}, time.Now()
	a, b := new(gateway), new(gateway)
	one, two, three := prefix("10.1.0.0/16"), prefix("10.2.0.0/16"), prefix("10.3.0.0/16")
	for i, step := range []struct {
		after         time.Duration
		from          *gateway
		claimed, want []netip.Prefix
		fault         error
	}{
		{0, a, []netip.Prefix{one}, []netip.Prefix{one}, nil},
		{0, b, []netip.Prefix{one, two}, []netip.Prefix{one, two}, nil},
		{0, a, []netip.Prefix{three}, []netip.Prefix{one, two}, ReasonPrefixLimit},
		{HoldTime + 1, a, []netip.Prefix{three}, []netip.Prefix{three}, nil},
		{0, b, []netip.Prefix{{}}, []netip.Prefix{three}, ReasonBadPrefixList},
	} {
		now = now.Add(step.after)
		changed, _ := lists.take(step.from, prefixList{prefixes: step.claimed, at: now}, 2)
		if union, _, fault := lists.latest(); !changed || !slices.Equal(union, step.want) || !errors.Is(fault, step.fault) {
			t.Errorf("step %d: changed %t, %v, %v", i, changed, union, fault)
		}
	}
}

func FuzzPrefixList(f *testing.F) {
	seed, _ := proto.Marshal(prefixesResponse([]netip.Prefix{prefix("10.0.0.0/8"), prefix("2001:db8::/32")}))
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		var response gatewaypb.PrefixesResponse
		if proto.Unmarshal(data, &response) != nil {
			return
		}
		for _, p := range readPrefixes(&response).prefixes {
			if p != p.Masked() || p.Addr().Is4In6() {
				t.Fatalf("%s is not in its usual form", p)
			}
		}
	})
}
