package control

import (
	"context"
	"net/netip"

	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/transport"
)

// server is another control service, with the way to it.
type server = transport.Server

// client finds the way to other control services, and to other ASes' gateways.
type client struct{ endpoint *transport.Endpoint }

func (c client) at(to transport.Destination) server { return c.endpoint.Server(to) }

func (c client) via(p lookup.Path) server { return c.at(endOf(p)) }

func endOf(p lookup.Path) transport.Destination { return transport.Via(p.Dst, p.Raw, p.Interfaces...) }

func (c client) inside(address netip.AddrPort) server {
	return func(ctx context.Context, rpc transport.RPC) error { return c.endpoint.CallLocal(ctx, address, rpc) }
}

// sender returns the control service of the AS that made the request in ctx.
func (c client) sender(ctx context.Context) server {
	caller := transport.CallerOf(ctx)
	if caller.Neighbor {
		return c.at(c.endpoint.Neighbor(caller.Ingress))
	}
	return c.at(caller.Back())
}

// call is [transport.Unary] within the time that a control service has for an answer.
func call[Response, Request any](ctx context.Context, to server, procedure string, request *Request, limit int) (*Response, error) {
	ctx, cancel := context.WithTimeout(ctx, rpcTimeout)
	defer cancel()
	return transport.Unary[Response](ctx, to, procedure, request, limit)
}
