package transport

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"github.com/scionproto/scion/pkg/slayers/path"
	"github.com/scionproto/scion/pkg/slayers/path/scion"
	"go.uber.org/goleak"

	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/scion/internal/pkitest"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// The network is a line: top 1>2 middle 3>4 bottom. The middle AS has two instances.
var (
	top    = addr.MustParseIA("1-ff00:0:110")
	middle = addr.MustParseIA("1-ff00:0:111")
	bottom = addr.MustParseIA("1-ff00:0:112")
)

type rig struct {
	*scionnet.Network
	fabric *scionnet.Fabric
	t      testing.TB
}

func newRig(t testing.TB) rig {
	n := pkitest.Must(scionnet.Layout(t.TempDir(), scionnet.Spec{
		ASes:  []scionnet.AS{{IA: top, Core: true}, {IA: middle, Instances: 2}, {IA: bottom}},
		Links: []scionnet.Link{{A: top, B: middle, Type: topology.Child}, {A: middle, B: bottom, Type: topology.Child}},
	}))
	r := rig{n, pkitest.Must(n.Fabric()), t}
	t.Cleanup(func() { r.fabric.Close(); n.Close() })
	return r
}

type node struct {
	*Endpoint
	stop    func()
	down    chan string
	dropped chan Reason
}

func (r rig) listen(ia addr.IA, instance int) *node {
	control := r.Nodes[ia].Control[instance]
	dir := pkitest.Must(topology.Load(control.Dir))
	n := &node{down: make(chan string, 64), dropped: make(chan Reason, 64)}
	n.Endpoint = pkitest.Must(Listen(context.Background(), Config{
		Topology: dir.Topology, Address: control.Address, Secret: dir.MasterKey,
		HopMAC: func(info path.InfoField, _ path.HopField) [path.MacLen]byte {
			return [...]byte{byte(info.SegID), byte(info.SegID >> 8), 1, 2, 3, 4}
		},
		InterfaceDown: func(ia addr.IA, iface uint16) { n.down <- fmt.Sprint(ia, "#", iface) },
		Dropped: func(reason Reason) {
			select {
			case n.dropped <- reason:
			default:
			}
		},
	}))
	return n
}

// start serves, both over SCION and over TCP, a description of the caller.
func (r rig) start(ia addr.IA, instance int, prepare ...func(*Endpoint)) *node {
	control := r.Nodes[ia].Control[instance]
	n := r.listen(ia, instance)
	ctx, cancel := context.WithCancel(context.Background())
	for _, f := range prepare {
		f(n.Endpoint)
	}
	describe := func(side string) http.HandlerFunc {
		return func(w http.ResponseWriter, request *http.Request) {
			c := CallerOf(request.Context())
			if request.URL.Path == "/padded" {
				w.Header().Set("Pad", strings.Repeat("x", maxHeaderBytes+testenv.HeaderSlack))
			}
			fmt.Fprintf(w, "%s %s: %s ingress %d segments %d neighbor %t", control.ID, side, c.IA, c.Ingress, c.Segments, c.Neighbor)
			if request.URL.Path == "/back" {
				answer, err := n.ask(c.Back(), "/")
				fmt.Fprint(w, "; ", answer, " ", err)
			}
		}
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		_ = n.Serve(ctx, describe("remote"), describe("local")) // some tests take its socket away
	}()
	n.stop = sync.OnceFunc(func() { cancel(); <-done })
	r.t.Cleanup(n.stop)
	return n
}

func get(page string, answer *string) RPC {
	return func(ctx context.Context, conn Conn) error {
		response, err := conn.Do(pkitest.Must(http.NewRequestWithContext(ctx, http.MethodGet, conn.BaseURL+page, nil)))
		if err != nil {
			return err
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		*answer = string(body)
		return err
	}
}

func (n *node) ask(to Destination, page string) (answer string, err error) {
	err = n.Call(context.Background(), to, get(page, &answer))
	return answer, err
}

func (n *node) expect(t *testing.T, to Destination, page, want string) {
	t.Helper()
	if got, err := n.ask(to, page); err != nil || got != want {
		t.Fatalf("got %q, %v; want %q", got, err, want)
	}
}

// upPath leads from bottom to top. Its MACs tell it from others over the same links.
func upPath(mac byte) []byte {
	p := scion.Decoded{
		Base:       scion.Base{PathMeta: scion.MetaHdr{SegLen: [3]uint8{3}}, NumINF: 1, NumHops: 3},
		InfoFields: []path.InfoField{{Timestamp: uint32(time.Now().Unix())}},
		HopFields: []path.HopField{
			{ConsIngress: 4, ExpTime: 63, Mac: [6]byte{mac}},
			{ConsIngress: 2, ConsEgress: 3, ExpTime: 9},
			{ConsEgress: 1, ExpTime: 63},
		},
	}
	raw := make([]byte, p.Len())
	if err := p.SerializeTo(raw); err != nil {
		panic(err)
	}
	return raw
}
