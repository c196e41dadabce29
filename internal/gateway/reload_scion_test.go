package gateway_test

import (
	"context"
	"encoding/json"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

func (s scionSite) expectLinks(beacons, segments int) {
	s.Helper()
	equal(s.T, "beacons", len(ask(s.site, api.SCIONBeacons, api.BeaconsRequest{}).Beacons), beacons)
	equal(s.T, "segments", len(ask(s.site, api.SCIONSegments, api.SegmentsRequest{}).Segments), segments)
	equal(s.T, "paths", len(ask(s.site, api.SCIONPaths, api.PathsRequest{Destination: coreAS}).Paths), segments)
}

func TestARemovedSCIONLinkLosesItsSegments(t *testing.T) {
	s := newSCIONSite(t, pki.Validity{}, "", scionnet.Link{A: coreAS, B: leafAS, Type: topology.Child})
	path := filepath.Join(s.leaf.Dir, "topology.json")
	whole, err := os.ReadFile(path)
	s.must(err)
	cut := withoutInterface(t, whole, "4")
	write := func(text []byte) { s.must(os.WriteFile(path, text, 0o600)) }
	// The core is down at each change, so whatever is left has been kept and not learned again.
	learnBoth := func() {
		stopCore := s.runCore()
		s.expectMetrics("scion_beacons 2", `scion_segments{type="up"} 2`)
		stopCore()
		s.expectLinks(2, 2)
	}
	s.restart()
	learnBoth()

	write(cut)
	s.expectLine(ask(s.site, api.Reload, api.Empty{}).Changes, "topology.json")
	s.expectLinks(1, 1)
	equal(t, "the link that is left", ask(s.site, api.SCIONSegments, api.SegmentsRequest{}).Segments[0].Hops[1].Ingress, 2)
	s.expectMetrics(`scion_events_total{activity="beacon-received",result="first"} 1`)

	write(whole)
	s.restart()
	s.expectLinks(0, 1) // it has gone from the disk too
	write(cut)
	s.gateway.Reload()
	write(whole)
	s.gateway.Reload()
	learnBoth()

	write(cut)
	s.restart()
	s.expectLinks(0, 1)
}

func TestABadTopologyChangesNothing(t *testing.T) {
	s := newSCIONSite(t, pki.Validity{}, "")
	s.restart()
	equal(t, "changes in the same file", len(ask(s.site, api.Reload, api.Empty{}).Changes), 0)
	path := filepath.Join(s.leaf.Dir, "topology.json")
	text, err := os.ReadFile(path)
	s.must(err)
	for changed, cause := range map[string]string{
		strings.ReplaceAll(string(text), "ff00:0:111", "ff00:0:112"): "only at a restart", "{": "topology.json",
	} {
		s.must(os.WriteFile(path, []byte(changed), 0o600))
		s.expectRefusal(cause)
		equal(t, "our AS", s.status().SCION.IA, leafAS)
	}
}

// A squatter tries for the port all the time. Each reload must either leave a service, or say that it has not.
func TestAReloadSaysIfTheSCIONServiceIsLost(t *testing.T) {
	s := newSCIONSite(t, pki.Validity{}, "", scionnet.Link{A: coreAS, B: leafAS, Type: topology.Child})
	path := filepath.Join(s.leaf.Dir, "topology.json")
	whole, err := os.ReadFile(path)
	s.must(err)
	s.restart()
	address := net.UDPAddrFromAddrPort(s.status().SCION.Address)
	ctx, cancel := context.WithCancel(s.ctx)
	var squatter sync.WaitGroup
	defer squatter.Wait()
	defer cancel()
	squatter.Go(func() {
		for ctx.Err() == nil {
			if conn, err := net.ListenUDP("udp", address); err == nil {
				<-ctx.Done()
				conn.Close()
			}
		}
	})
	versions := [][]byte{withoutInterface(t, whole, "4"), whole}
	for i := range 20 {
		s.must(os.WriteFile(path, versions[i%2], 0o600))
		done := ask(s.site, api.Reload, api.Empty{})
		lost := hasLine(s.status().Alerts, "control service has stopped")
		equal(t, "warned", hasLine(done.Warnings, "control service has stopped"), lost)
		if equal(t, "taken up", hasLine(done.Changes, "topology.json"), !lost); lost {
			t.Logf("lost at reload %d", i)
			break
		}
	}
}

func withoutInterface(t *testing.T, text []byte, id string) []byte {
	var file map[string]json.RawMessage
	var routers map[string]struct {
		Internal   string                     `json:"internal_addr"`
		Interfaces map[string]json.RawMessage `json:"interfaces"`
	}
	must(t, json.Unmarshal(text, &file))
	must(t, json.Unmarshal(file["border_routers"], &routers))
	for name, router := range routers {
		if delete(router.Interfaces, id); len(router.Interfaces) == 0 {
			delete(routers, name)
		}
	}
	file["border_routers"] = []byte(toJSON(routers))
	return []byte(toJSON(file))
}
