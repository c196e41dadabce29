package bmp

import (
	"net/netip"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// Peer is an established BGP session. It never changes.
type Peer struct {
	// Local and Remote are the ends of the connection with the neighbour.
	Local, Remote netip.AddrPort
	ASN           uint32
	Since         time.Time
	// SentOpen and ReceivedOpen tell a station, among other things, which routes have path identifiers.
	SentOpen, ReceivedOpen wire.Message
	Families               [wire.Families]bool
	// GracefulRestart is set if both ends have that, and so must send End-of-RIB.
	GracefulRestart bool
	Tables          [policy.Directions]*rib.Table
	// Rewrite returns an accepted route as it is after policy. Any goroutine may call it.
	Rewrite func(policy.Direction, policy.Route, policy.Edit) (wire.NextHop, wire.Attrs)
}

// ID returns the neighbour's BGP Identifier.
func (p *Peer) ID() netip.Addr { return netip.AddrFrom4([4]byte(p.ReceivedOpen.Body()[5:])) }

// Down says how a session ended.
type Down struct {
	// Remote is set if the neighbour ended it.
	Remote bool
	// Notification is nil if none passed between us and the neighbour.
	Notification wire.Message
}

// RIB is one of a peer's tables in one view.
type RIB uint8

// The RIBs that a station can be sent. There is no Adj-RIB-Out before policy, as the embedded speaker's is not kept whole.
const (
	InPrePolicy RIB = iota
	InPostPolicy
	OutPostPolicy
	RIBs // how many there are
)

var ribs = [RIBs]struct {
	name      string
	direction policy.Direction
	view      rib.View
	flags     peerFlags
}{
	InPrePolicy:   {"in-pre", policy.In, rib.PrePolicy, 0},
	InPostPolicy:  {"in-post", policy.In, rib.PostPolicy, flagPostPolicy},
	OutPostPolicy: {"out-post", policy.Out, rib.PostPolicy, flagPostPolicy | flagAdjRIBOut},
}

func (r RIB) String() string { return ribs[r].name }
