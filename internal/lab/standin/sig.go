// Package standin stands in for SCION IP gateways where there is no root. One reads the same files, answers
// SGRP over SCION and has the same status pages, but carries no packet.
package standin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"
	"github.com/scionproto/scion/pkg/addr"
	gatewaypb "github.com/scionproto/scion/pkg/proto/gateway"
	"github.com/scionproto/scion/pkg/proto/gateway/v1/gatewayconnect"
	"go4.org/netipx"

	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/scion/topology"
	"github.com/isthmus-gw/isthmus/scion/transport"
)

// Group is the stand-ins of one network, which learn their routes straight from each other. The zero Group is empty.
type Group struct {
	mu      sync.Mutex
	running map[addr.IA]*SIG
}

func (g *Group) members() map[addr.IA]*SIG {
	g.mu.Lock()
	defer g.mu.Unlock()
	return maps.Clone(g.running)
}

// SIG is one stand-in.
type SIG struct {
	scionnet.SIG
	// HTTP is the address of its status pages, and Reload the command that has it read its files.
	HTTP   netip.AddrPort
	Reload []string

	group  *Group
	ia     addr.IA
	policy atomic.Pointer[string]
	stop   func()
}

const sigPoll = 50 * time.Millisecond

// Start starts a stand-in in an AS whose topology lists a gateway.
func (g *Group) Start(node *scionnet.Node) (*SIG, error) {
	dir, err := topology.Load(node.Control[0].Dir)
	if err != nil {
		return nil, err
	}
	signal := filepath.Join(filepath.Dir(node.RouterConfig), "sig.reload")
	s := &SIG{
		SIG: node.SIG, HTTP: node.SIG.Control, Reload: []string{"/bin/sh", "-c", `: >"$0"`, signal},
		group: g, ia: node.IA,
	}
	s.read()
	ctx, cancel := context.WithCancel(context.Background())
	endpoint, err := transport.Listen(ctx, transport.Config{
		Topology: dir.Topology, Address: s.HTTP, Secret: dir.MasterKey, Dropped: func(transport.Reason) {},
	})
	if err != nil {
		cancel()
		return nil, err
	}
	var wg sync.WaitGroup
	wg.Go(func() { _ = endpoint.Serve(ctx, s.sgrp(), s.pages()) }) // a failure shows as a SIG that is down
	wg.Go(func() {
		for tick := time.Tick(sigPoll); ctx.Err() == nil; <-tick {
			if os.Remove(signal) == nil {
				s.read()
			}
		}
	})
	s.stop = func() { cancel(); wg.Wait() }
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.running == nil {
		g.running = map[addr.IA]*SIG{}
	}
	g.running[node.IA] = s
	return s, nil
}

// Close stops it.
func (s *SIG) Close() error {
	s.stop()
	s.group.mu.Lock()
	defer s.group.mu.Unlock()
	delete(s.group.running, s.ia)
	return nil
}

// Advertise writes the policy by hand, as an operator without a bridge does.
func (s *SIG) Advertise(prefixes ...netip.Prefix) error {
	var policy strings.Builder
	for _, p := range prefixes {
		fmt.Fprintf(&policy, "advertise %s 0-0 %s\n", s.ia, p)
	}
	defer s.read()
	return os.WriteFile(s.RoutingPolicy, []byte(policy.String()), 0o600)
}

func (s *SIG) read() {
	text, _ := os.ReadFile(s.RoutingPolicy) // without a file it accepts and advertises nothing
	s.policy.Store(new(string(text)))
}

// rules returns the prefixes of the lines with that action between two ASes.
func (s *SIG) rules(action string, from, to addr.IA) (prefixes []netip.Prefix) {
	names := func(text string, ia addr.IA) bool { return text == ia.String() || text == "0-0" }
	for line := range strings.Lines(*s.policy.Load()) {
		if f := strings.Fields(line); len(f) == 4 && f[0] == action && names(f[1], from) && names(f[2], to) {
			for text := range strings.SplitSeq(f[3], ",") {
				if p, err := netip.ParsePrefix(text); err == nil {
					prefixes = append(prefixes, p)
				}
			}
		}
	}
	return prefixes
}

func (s *SIG) sgrp() http.Handler {
	return connect.NewUnaryHandlerSimple(gatewayconnect.IPPrefixesServicePrefixesProcedure,
		func(ctx context.Context, _ *gatewaypb.PrefixesRequest) (*gatewaypb.PrefixesResponse, error) {
			response := new(gatewaypb.PrefixesResponse)
			for _, p := range s.rules("advertise", s.ia, transport.CallerOf(ctx).IA) {
				response.Prefixes = append(response.Prefixes, &gatewaypb.Prefix{Prefix: p.Addr().AsSlice(), Mask: uint32(p.Bits())})
			}
			return response, nil
		})
}

func (s *SIG) pages() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /ip-routing/policy", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, *s.policy.Load()) })
	mux.HandleFunc("GET /diagnostics/sgrp", func(w http.ResponseWriter, _ *http.Request) {
		routes, err := s.routes()
		if err == nil {
			err = json.NewEncoder(w).Encode(map[string]map[string][]netip.Prefix{"learned": {"dynamic": routes}})
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		}
	})
	return mux
}

// routes intersects address sets, as the reference does.
func (s *SIG) routes() (routes []netip.Prefix, failure error) {
	setOf := func(prefixes []netip.Prefix) *netipx.IPSetBuilder {
		b := new(netipx.IPSetBuilder)
		for _, p := range prefixes {
			b.AddPrefix(p)
		}
		return b
	}
	for ia, other := range s.group.members() {
		if other != s {
			offered := setOf(other.rules("advertise", ia, s.ia))
			accepted, acceptErr := setOf(s.rules("accept", ia, s.ia)).IPSet()
			offered.Intersect(accepted)
			learned, err := offered.IPSet()
			routes, failure = append(routes, learned.Prefixes()...), errors.Join(failure, acceptErr, err)
		}
	}
	return routes, failure
}
