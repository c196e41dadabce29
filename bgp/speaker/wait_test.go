package speaker

import (
	"errors"
	"log/slog"
	"net/netip"
	"strings"
	"sync"
	"testing"

	"github.com/osrg/gobgp/v4/api"
)

// jam is a log that blocks GoBGP while it holds its global lock, as the loss of a full table does.
type jam struct{ reached, release chan struct{} }

func (j jam) Write(line []byte) (int, error) {
	if strings.Contains(string(line), "Add a peer configuration") {
		close(j.reached)
		<-j.release
	}
	return len(line), nil
}

func TestNobodyHangsOnABusySpeaker(t *testing.T) {
	j := jam{make(chan struct{}), make(chan struct{})}
	s, err := Start(t.Context(), Config{
		ASN: 65001, RouterID: addr("10.0.0.1"), Neighbors: []Neighbor{neighbor},
		Log: slog.New(slog.NewTextHandler(j, &slog.HandlerOptions{Level: slog.LevelDebug})),
	})
	must(t, err)
	var wg sync.WaitGroup
	defer wg.Wait()
	defer close(j.release)
	wg.Go(func() {
		_ = s.server.AddPeer(t.Context(), &api.AddPeerRequest{Peer: s.disabledPeer(s.peers[neighbor.Address], 0)})
	})
	<-j.reached

	own := []netip.Prefix{prefix("203.0.113.0/24")}
	originated := make(chan error, 1)
	go func() { originated <- s.Originate(own) }()
	if _, err := s.Paths(own[0]); !errors.Is(err, ErrBusy) {
		t.Errorf("Paths: %v", err)
	}
	if len(originated) > 0 {
		t.Error("Originate gave up by itself, so End-of-RIB could overtake the route")
	}
	s.Abandon()
	if first, second := <-originated, s.Withdraw(own); !errors.Is(first, ErrBusy) || !errors.Is(second, ErrBusy) {
		t.Errorf("Originate: %v; Withdraw: %v", first, second)
	}
	s.Stop()
}
