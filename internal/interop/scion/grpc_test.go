//go:build interop

package scion_test

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	discoverypb "github.com/scionproto/scion/pkg/proto/discovery"
	"github.com/scionproto/scion/pkg/proto/discovery/v1/discoveryconnect"
	gatewaypb "github.com/scionproto/scion/pkg/proto/gateway"
	"github.com/scionproto/scion/pkg/proto/gateway/v1/gatewayconnect"

	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/scion/control"
	"github.com/isthmus-gw/isthmus/scion/transport"
)

// grpcOnly is for the reference's control service and its SIG.
const grpcOnly = "[rpc]\nclient_protocol = \"grpc\"\nserver_protocol = \"grpc\"\n"

func (l *lab) startGRPCOnly(ia addr.IA) {
	l.Helper()
	instance := l.control(ia)
	settings, err := os.ReadFile(instance.ReferenceConfig)
	l.must(err)
	l.must(os.WriteFile(instance.ReferenceConfig, append(settings, grpcOnly...), 0o600))
	l.startReference(ia)
}

// We are A, between a core AS and a leaf that speak only gRPC.
func TestNeighboursThatServeOnlyGRPC(t *testing.T) {
	t.Parallel()
	l := newLab(t, spec(child(asB, asA), child(asA, asH), child(asB, asD)))
	l.ageing(asA)
	l.startHosts()
	l.startGRPCOnly(asB)
	l.startGRPCOnly(asH)
	l.startReference(asD)
	transit := l.startIsthmus(l.control(asA), quick)

	l.awaitSegments(l.control(asH), asH, asB, 1, time.Time{}) // H has our beacon
	l.awaitSegments(l.control(asB), asB, asA, 1, time.Time{}) // B has our registration
	l.awaitPaths(asA, asD, 1)                                 // B answers our lookup, and gives us D's chain
	transit.awaitCount(control.RenewalRequested, "ok")

	_, err := l.UpdateTRC(1, false)
	l.must(err)
	l.awaitSerial(asA, 1, 2)
}

// The SIG has no remote, so it opens no TUN device.
func TestASIGThatServesOnlyGRPC(t *testing.T) {
	t.Parallel()
	s := spec(child(asB, asA))
	s.ASes[1].Gateway = true
	l := newLab(t, s)
	l.startHosts()
	l.startGRPCOnly(asB)
	service, _ := l.startInProcess(l.control(asA), 0)
	l.awaitPaths(asB, asA, 1)

	site, dir := l.Nodes[asB], t.TempDir()
	write := func(name, text string) string {
		l.must(os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
		return filepath.Join(dir, name)
	}
	l.peer(asB, "gateway", write("sig.toml", fmt.Sprintf(
		"[gateway]\ntraffic_policy_file = %q\nip_routing_policy_file = %q\nctrl_addr = %q\n[sciond_connection]\naddress = %q\n%s",
		write("traffic.json", `{"ASes": {}, "ConfigVersion": 1}`), write("routing", "advertise 0-0 0-0 192.0.2.0/24\n"),
		site.SIG.Control, site.Daemon, grpcOnly)))

	paths, err := service.Paths(t.Context(), asB)
	l.must(err)
	to := transport.Via(asB, paths[0].Raw)
	l.await("the SIG's prefixes", func() error {
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		defer cancel()
		found, err := transport.Unary[discoverypb.GatewaysResponse](ctx, service.Endpoint().Server(to),
			discoveryconnect.DiscoveryServiceGatewaysProcedure, new(discoverypb.GatewaysRequest), 1<<10)
		if err != nil {
			return err
		}
		sig := to.At(netip.MustParseAddrPort(found.GetGateways()[0].GetControlAddress()))
		list, err := transport.Unary[gatewaypb.PrefixesResponse](ctx, service.Endpoint().Server(sig),
			gatewayconnect.IPPrefixesServicePrefixesProcedure, new(gatewaypb.PrefixesRequest), 1<<10)
		got := list.GetPrefixes()
		return harness.Unless(len(got) == 1 && string(got[0].GetPrefix()) == "\xc0\x00\x02\x00" && got[0].GetMask() == 24, "got %v, %v", got, err)
	})
}
