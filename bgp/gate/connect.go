package gate

import (
	"context"
	"errors"
	"fmt"
	"net"
)

// fromNeighbor takes a connection that a neighbour opened, and dials the router for it.
func (g *Gate) fromNeighbor(ctx context.Context, outside net.Conn) {
	remote := addrOf(outside.RemoteAddr())
	n := g.neighbor(remote)
	if n == nil {
		g.log.Warn("connection refused", "address", remote, "reason", "unknown-neighbor")
		return
	}
	if refusal := n.reserve(); refusal == refusedShutDown {
		n.log.Debug("connection refused", "reason", refusal) // it will keep trying, and that is no news
		return
	} else if refusal != "" {
		n.log.Warn("connection refused", "reason", refusal)
		return
	}
	defer n.unreserve()
	c := n.config()
	if err := protect(outside, c.Protection); errors.Is(err, errLowTTL) {
		n.log.Warn("connection refused", "reason", "low-ttl")
		return
	} else if err != nil {
		n.failed(err)
		return
	}
	inside, err := dial(ctx, c.Inside.Via, c.Inside.Router, Protection{Password: c.Inside.Password, TTL: 255})
	if err != nil {
		n.failed(fmt.Errorf("cannot reach the router: %w", withoutAddresses(err)))
		return
	}
	defer inside.Close()
	if n.admitsRouter(ctx, inside) {
		n.serve(ctx, outside, inside)
	}
}

func (n *neighbor) admitsRouter(ctx context.Context, inside net.Conn) bool {
	err := n.checkRouter(ctx, inside)
	if err != nil && ctx.Err() == nil {
		n.log.Warn("connection refused", "reason", "router-owner", "error", err)
		n.failed(err)
	}
	return err == nil
}

// fromRouter returns the handler for a Via listener, which a reload may give to another neighbour.
func (g *Gate) fromRouter(l *listener) func(context.Context, net.Conn) {
	return func(ctx context.Context, inside net.Conn) {
		for _, n := range g.all() {
			if n.via == l {
				n.fromRouter(ctx, inside)
			}
		}
	}
}

// fromRouter takes a connection that the router opened, and dials the neighbour for it. The gate never dials both, so
// the two ends agree on who opened which connection when they resolve a collision.
func (n *neighbor) fromRouter(ctx context.Context, inside net.Conn) {
	c := n.config()
	// The password binds only the router's address: from any other, anybody could connect.
	if remote := addrOf(inside.RemoteAddr()); remote != c.Inside.Router.Addr() {
		n.log.Warn("connection refused", "address", remote, "reason", "unknown-router")
		return
	}
	if !n.admitsRouter(ctx, inside) || n.reserve() != "" {
		return
	}
	defer n.unreserve()
	if !n.mayDial() {
		return
	}
	outside, err := dial(ctx, c.LocalAddress, c.Address, c.Protection)
	if err != nil {
		if ctx.Err() == nil {
			n.failed(fmt.Errorf("cannot connect to %s: %w", c.Address, withoutAddresses(err)))
		}
		return
	}
	n.serve(ctx, outside, inside)
}

func (n *neighbor) serve(ctx context.Context, outside, inside net.Conn) {
	s := newSession(n, outside, inside)
	ctx, s.stop = context.WithCancelCause(ctx)
	defer close(s.closed)
	defer s.stop(nil)
	n.began(s)
	s.run(ctx)
}

// withoutAddresses leaves out what net adds to an error: ports that differ each time, and the inside leg.
func withoutAddresses(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	return err
}
