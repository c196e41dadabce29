package transport

import (
	"context"
	"crypto/tls"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"github.com/scionproto/scion/pkg/slayers/path"
)

// peer is a connection to a service of another AS, from the first resolution request to its end.
type peer struct {
	service  *address
	macs     string      // of the hop fields that we made or chose
	crossed  []Interface // those that a router may report down
	tls      *tls.Config
	resolved chan *address
	unused   *time.Timer

	ctx context.Context // its cause says why the connection ended
	end context.CancelCauseFunc

	ready chan struct{} // closed once the session is set
	session
}

// peerKey tells apart the connections to one AS.
type peerKey struct {
	egress        uint16
	interfaces    string // empty for a one-hop path
	host          netip.AddrPort
	authenticated bool
}

// peers is the connections that we have made, by AS. Nothing blocks under mu.
type peers struct {
	mu     sync.Mutex
	byAS   map[addr.IA]map[peerKey]*peer
	count  map[uint16]int // by egress, so that those behind one link cannot use up the others'
	closed bool
	wg     sync.WaitGroup
}

// get returns the connection for key. If there is none, it makes one, which keep then runs until its end.
func (ps *peers) get(ia addr.IA, key peerKey, create func() *peer, keep func(*peer)) (_ *peer, reused bool, _ error) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if p := ps.byAS[ia][key]; p != nil && p.ctx.Err() == nil {
		return p, true, nil
	}
	if ps.closed {
		return nil, false, reasonStopping
	}
	if ps.count[key.egress] >= maxPeers && key.interfaces != "" {
		return nil, false, fmt.Errorf("%w: %d are open over interface %d", reasonTooMany, maxPeers, key.egress)
	}
	if ps.byAS[ia] == nil {
		ps.byAS[ia] = map[peerKey]*peer{}
	}
	p := create()
	ps.byAS[ia][key] = p
	ps.count[key.egress]++
	ps.wg.Go(func() {
		keep(p)
		ps.remove(ia, key, p)
	})
	return p, false, nil
}

func (ps *peers) end(ia addr.IA, key peerKey) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if p := ps.byAS[ia][key]; p != nil {
		p.end(fmt.Errorf("%w: we have hung up", ReasonUnreachable))
	}
}

func (ps *peers) remove(ia addr.IA, key peerKey, p *peer) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	ps.count[key.egress]--
	if ps.byAS[ia][key] == p {
		delete(ps.byAS[ia], key)
	}
	if len(ps.byAS[ia]) == 0 {
		delete(ps.byAS, ia)
	}
}

// using returns the connections to ia that run over these hop fields.
func (ps *peers) using(ia addr.IA, hops []path.HopField) (found []*peer) {
	all := macs(hops...)
	ps.mu.Lock()
	defer ps.mu.Unlock()
	for _, p := range ps.byAS[ia] {
		if strings.HasPrefix(all, p.macs) {
			found = append(found, p)
		}
	}
	return found
}

// close ends all connections and waits until their far ends have been told.
func (ps *peers) close() {
	var all []*peer
	ps.mu.Lock()
	ps.closed = true
	for _, ofAS := range ps.byAS {
		all = slices.AppendSeq(all, maps.Values(ofAS))
	}
	ps.mu.Unlock()
	for _, p := range all {
		p.end(reasonStopping)
	}
	ps.wg.Wait()
}
