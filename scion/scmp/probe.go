// Package scmp sends the SCMP echo and traceroute requests that ping and traceroute are made of.
//
// Each probe has a socket of its own, so nothing that it sends or draws reaches the control service's or the tunnel's.
package scmp

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"

	"github.com/isthmus-gw/isthmus/scion/topology"
)

// Why a probe is not sent.
var (
	ErrBadProbe = errors.New("bad-request")
	ErrBusy     = errors.New("busy")
)

// Probe is one request. It has either a Host or a Hop.
type Probe struct {
	Destination addr.IA
	// Path is a path header of type SCION, from our AS to Destination.
	Path []byte
	// Host is sent an echo request.
	Host netip.Addr
	// Hop counts the interfaces of the path from 1. The router that has this one is sent a traceroute request.
	Hop     int
	Timeout time.Duration
}

// Reply is what a probe has drawn. It is zero if nothing came in time. SCMP is not authenticated.
type Reply struct {
	IA   addr.IA
	Host netip.Addr
	// Interface is the one that a router has answered for.
	Interface uint64
	RTT       time.Duration
	// Problem is set if the reply is an SCMP error.
	Problem string
}

// Prober sends probes within one budget. It is safe for concurrent use.
type Prober struct {
	open *semaphore.Weighted
	pace *rate.Limiter
}

// NewProber returns a Prober that has its whole budget.
func NewProber() *Prober {
	return &Prober{open: semaphore.NewWeighted(maxProbes), pace: rate.NewLimiter(probeRate, 1)}
}

// Send sends a probe from a local address of the AS, and waits for the reply.
func (p *Prober) Send(ctx context.Context, as *topology.Topology, local netip.Addr, probe Probe) (Reply, error) {
	r, err := newRequest(as, local, probe)
	if err != nil {
		return Reply{}, fmt.Errorf("%w: %w", ErrBadProbe, err)
	}
	if !p.open.TryAcquire(1) {
		return Reply{}, fmt.Errorf("%w: %d probes are under way", ErrBusy, maxProbes)
	}
	defer p.open.Release(1)
	if err := p.pace.Wait(ctx); err != nil {
		return Reply{}, err
	}
	conn, err := listen(as, local)
	if err != nil {
		return Reply{}, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	reply, err := exchange(conn, r, probe.Timeout)
	if ctx.Err() != nil {
		return Reply{}, ctx.Err()
	}
	return reply, err
}

func exchange(conn *net.UDPConn, r *request, timeout time.Duration) (Reply, error) {
	// Routers and dispatchers deliver a reply to the port that its identifier names.
	r.identifier = netip.MustParseAddrPort(conn.LocalAddr().String()).Port()
	packet, err := r.encode()
	if err != nil {
		return Reply{}, err
	}
	sent := time.Now()
	if err := conn.SetDeadline(sent.Add(timeout)); err != nil {
		return Reply{}, err
	}
	if _, err := conn.WriteToUDPAddrPort(packet, r.router); err != nil {
		return Reply{}, fmt.Errorf("send to the border router: %w", err)
	}
	buffer := make([]byte, maxPacketSize)
	for range maxStrays {
		n, err := conn.Read(buffer)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return Reply{}, nil
		}
		if err != nil {
			return Reply{}, err
		}
		rtt := time.Since(sent)
		if reply, ok := r.match(buffer[:n]); ok {
			reply.RTT = rtt
			return reply, nil
		}
	}
	return Reply{}, fmt.Errorf("%w: %d other packets came to %s", ErrBusy, maxStrays, conn.LocalAddr())
}
